# yaml-language-server: $schema=./catalog.schema.json
#
# An external_id is your own name for an object. To change one, add `renamed_from: old-id`:
# otherwise a new id means a new object, and Paddle deletes nothing.

products:
  - external_id: pro
    name: Pro plan
    tax_category: saas
    prices:
      - external_id: pro-monthly
        description: Pro, monthly
        unit_price: 29.00 USD
        billing_cycle: month
        trial_period: 14 days
      - external_id: pro-yearly
        description: Pro, yearly
        unit_price: 290.00 USD
        billing_cycle: year

discounts:
  - external_id: welcome-20
    description: 20% off the first payment
    type: percentage
    amount: 20
    code: WELCOME20
    restrict_to: [pro-monthly]
