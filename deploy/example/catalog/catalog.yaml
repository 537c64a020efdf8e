# Your catalog goes here. This one is empty because Paddle could never delete a sample product.
products: []
