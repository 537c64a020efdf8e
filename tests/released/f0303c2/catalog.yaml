products:
  - external_id: pro
    name: Pro plan
    tax_category: saas
    custom_data: {seats: 5}
    prices:
      - external_id: pro-monthly
        description: Monthly
        unit_price: 39.00 USD
        billing_cycle: month
        trial_period: {interval: day, frequency: 14}
        unit_price_overrides: [{country_codes: [DE, FR], unit_price: 27.00 EUR}]
      - {external_id: pro-yearly, description: Yearly, unit_price: 2900.00 USD, billing_cycle: year}
  - external_id: setup
    name: Guided setup
    tax_category: standard
    prices:
      - {external_id: setup-once, description: Once, unit_price: 99.00 USD}
  - {external_id: team, name: Team plan, tax_category: saas}
discount_groups:
  - {external_id: launch, name: Launch}
discounts:
  - {external_id: welcome, description: Welcome, type: percentage, amount: 20, code: WELCOME, restrict_to: [pro-monthly], discount_group: launch}
