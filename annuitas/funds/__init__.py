"""What goes into a fund and what comes out of it: premiums, expenses, buyers, and exact moments."""
