"""Drawing and reshaping for the notebooks, one module each. No algorithm and no experiment lives here."""
