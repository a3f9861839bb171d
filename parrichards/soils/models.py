"""The retention models that have a formula, by their names in a case file."""

from parrichards.soils import brooks_corey, durner, gardner, haverkamp, kosugi, modified_van_genuchten, van_genuchten

MODELS = {
    "van-genuchten": van_genuchten.MODEL,
    "modified-van-genuchten": modified_van_genuchten.MODEL,
    "brooks-corey": brooks_corey.MODEL,
    "gardner": gardner.MODEL,
    "haverkamp": haverkamp.MODEL,
    "kosugi": kosugi.MODEL,
    "durner": durner.MODEL,
}
