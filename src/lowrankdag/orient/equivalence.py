"""What a method's arrows assume, in words."""

from lowrankdag.methods.base import Method


def explanation(method: Method, with_knowledge: bool) -> str:
    text = f"Arrows assume {method.assumption}, with no hidden common causes and no feedback"
    text += ", and the knowledge given." if with_knowledge else "."
    if not method.settles_directions:
        text += " An edge whose direction the data leave open is undirected."
    return text
