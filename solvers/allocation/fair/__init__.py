"""Fair division: picking rules, first-fit-decreasing, and the maximin shares that they are judged by."""
