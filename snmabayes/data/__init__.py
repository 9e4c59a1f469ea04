"""From files and tables to the arrays that the numeric code sees."""
