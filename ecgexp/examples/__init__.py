"""What an example is: a beat, a beat of a labelled strip, or a row of a table."""
