"""The colours of the page and of the picture; they stay apart for colour-blind readers."""

COLOURS = {
    "positive": "#2b6cb0",
    "negative": "#d1571c",
    "tail": "#f2b632",
    "head": "#2fa88b",
    "": "#c9d1db",
    "ink": "#1c2530",
}
LEGEND = {
    "positive": "raises",
    "negative": "lowers",
    "tail": "hub with many effects",
    "head": "hub with many causes",
}
