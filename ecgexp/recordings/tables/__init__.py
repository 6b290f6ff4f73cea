"""Tables of beats that are already cut, one to a row, such as those of Kaggle and the UCR archive."""

__all__ = ["cells", "columns", "layout"]
