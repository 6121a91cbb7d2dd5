"""The experiment behind `blindeq demo`, its table and its picture; private to the package."""
