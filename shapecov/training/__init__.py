"""The aligned training shapes, and the folds that cross-validation splits them into."""
