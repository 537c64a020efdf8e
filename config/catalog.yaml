# An example catalog. Every field is described in docs/catalog.md.

products:
  - external_id: starter
    name: Chartroom Starter
    tax_category: saas
    description: Dashboards for one team.
    prices:
      - external_id: starter-monthly
        description: Starter, monthly
        unit_price: 9.00 USD
        billing_cycle: month
        trial_period: 7 days

  - external_id: pro
    name: Chartroom Pro
    tax_category: saas
    description: Dashboards, alerts and single sign-on.
    custom_data:
      features: [alerts, sso]
    prices:
      - external_id: pro-monthly
        description: Pro, monthly, per seat
        name: Monthly
        unit_price: 29.00 USD
        billing_cycle: month
        trial_period: 14 days
        quantity: {minimum: 1, maximum: 500}
        unit_price_overrides:
          - {country_codes: [DE, FR, NL], unit_price: 27.00 EUR}
          - {country_codes: [JP], unit_price: 4200 JPY}
        environments:
          sandbox: {trial_period: 1 day}  # so that a renewal can be tested tomorrow
      - external_id: pro-yearly
        description: Pro, yearly, per seat
        name: Yearly
        unit_price: 290.00 USD
        billing_cycle: year
        quantity: {minimum: 1, maximum: 500}

  - external_id: onboarding
    name: Guided onboarding
    tax_category: standard
    prices:
      - external_id: onboarding-once
        description: Onboarding, paid once
        unit_price: 499.00 USD

  - external_id: forecasts
    name: Forecasts add-on
    tax_category: saas
    only: [sandbox]  # not on sale yet
    prices:
      - external_id: forecasts-monthly
        description: Forecasts, monthly
        unit_price: 15.00 USD
        billing_cycle: month

discount_groups:
  - external_id: launch
    name: Launch offers

discounts:
  - external_id: welcome-20
    description: 20% off the first three months
    type: percentage
    amount: 20
    code: WELCOME20
    recur: true
    maximum_recurring_intervals: 3
    restrict_to: [pro-monthly]
    discount_group: launch

  - external_id: onboarding-100
    description: 100 dollars off onboarding
    type: flat
    amount: 100.00 USD
    code: KICKOFF
    usage_limit: 50
    restrict_to: [onboarding]
    discount_group: launch
