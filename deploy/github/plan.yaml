# Posts the plan on a pull request. It goes in .github/workflows/ of a repository laid out like ../example.
#
# Settings can run commands and choose where keys are sent. So they, and this workflow, come from the
# default branch. Only the catalog comes from the pull request, and nothing of it is run.
name: Catalog plan

on:
  pull_request_target:
    paths: [catalog/**]

permissions:
  contents: read
  pull-requests: write

concurrency:
  group: catalog-plan-${{ github.event.number }}
  cancel-in-progress: true

jobs:
  plan:
    # Never for a fork: a plan shows what the accounts hold.
    if: github.event.pull_request.head.repo.full_name == github.repository
    runs-on: ubuntu-latest
    timeout-minutes: 15
    # Keep the keys in this environment and limit it to the default branch, or any branch could read them.
    environment: catalog-plan
    steps:
      - uses: actions/checkout@v4
        with:
          ref: ${{ github.event.repository.default_branch }}
          path: trusted
          persist-credentials: false

      - uses: actions/checkout@v4
        with:
          ref: ${{ github.event.pull_request.head.sha }}
          path: proposed
          persist-credentials: false

      - name: Refuse links, which could lead to a key
        run: test -z "$(find proposed/catalog -type l)"

      - name: Plan
        env:
          IMAGE: ${{ vars.CATALOG_SYNC_IMAGE }}
          SANDBOX_KEY: ${{ secrets.PADDLE_SANDBOX_API_KEY }}
          LIVE_KEY: ${{ secrets.PADDLE_LIVE_API_KEY }}
        run: |
          printf %s "$SANDBOX_KEY" > trusted/paddle-sandbox
          printf %s "$LIVE_KEY" > trusted/paddle-live
          # Exit code 2 means that there are changes, which is what a pull request is for.
          docker run --rm --env CATALOG_SYNC__STATE=sqlite:///tmp/state.db \
            --volume "$PWD/trusted:/etc/catalog-sync:ro" --volume "$PWD/proposed/catalog:/srv/catalog:ro" \
            "$IMAGE" plan --format markdown > plan.md || [ $? -eq 2 ]

      - name: Comment
        if: ${{ !cancelled() && hashFiles('plan.md') != '' }}
        env:
          GH_TOKEN: ${{ github.token }}
          PULL_REQUEST: ${{ github.event.pull_request.html_url }}
        run: |
          [ -s plan.md ] || echo "The plan could not be made. The workflow's log says why." > plan.md
          gh pr comment "$PULL_REQUEST" --body-file plan.md --edit-last --create-if-none
