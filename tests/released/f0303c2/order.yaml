key: first-order
items: [{price: setup-once}]
