"""From files to sheets of text cells. Nothing is interpreted yet."""
