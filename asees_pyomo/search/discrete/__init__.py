"""What the search does about discrete variables. A setting is one value for each of them."""
