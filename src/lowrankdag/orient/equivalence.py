"""What a method's arrows assume, in words."""

from lowrankdag.methods.base import Method


def explanation(
    method: Method, with_knowledge: bool, hidden: bool, curved: bool, mixed: bool = False
) -> str:
    effects = "smooth effects that add up and do not cancel" if curved else method.assumption
    effects = "effects that do not cancel each other" if mixed else effects
    causes = "hidden common causes" + " but those allowed for," * hidden
    text = f"Arrows assume {effects}, with no {causes} and no feedback"
    text += ", and the knowledge given." if with_knowledge else "."
    if not method.settles_directions:
        text += " An edge whose direction the data leave open is undirected."
    return text
