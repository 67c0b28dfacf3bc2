"""Tells when a PromQL query or a metric's name cannot be the total rate of some traffic."""

import re

from vnfscale.api.promql import masked
from vnfscale.traffic.query_text import Matcher, matchers

_LABELS_AND_RANGES = re.compile(
    r"\{[^{}]*\}|\[[^][]*\]|\b(?:by|without|on|ignoring|group_left|group_right)\s*\([^()]*\)", re.IGNORECASE
)
_AGGREGATION = re.compile(
    r"(?<![\w:])(sum|avg|min|max|count|count_values|group|topk|bottomk|quantile|stddev|stdvar"
    r"|histogram_(?:quantile|avg|fraction))\s*\(",
    re.IGNORECASE,
)
_FUNCTION = re.compile(r"\b\w+\s*\(")
_WORD = re.compile(r"[A-Z]?[a-z]+\d*|[A-Z]+(?![a-z])|[45]xx")
_DIVIDED_BY_A_SERIES = re.compile(r"[)\s]/[\s(]*[A-Za-z_]")
_ERROR = re.compile(
    r"err(?:ors?)?|fail(?:s|ed|ures?)?|drop(?:s|ped)?|timeouts?|reject(?:s|ed)?|denied|retry|retries|[45]xx",
    re.IGNORECASE,
)
_OTHER_QUANTITIES = {
    "counts errors": _ERROR,
    "is a percentage or a ratio": re.compile(r"percent(?:age)?|pct|ratio|utili[sz]ation|saturation"),
    "is an average or a percentile": re.compile(r"avg\d*|average|mean|median|p\d\d\d?|bucket"),
}
_TIME = re.compile(r"duration|latency|(?:milli|micro)?seconds|time")
_STATUS_LABEL = re.compile(
    r"(?:\w*(?:response|status|http|grpc|return)_?|r)?code(?:_class)?|(?:\w*_)?status(?:_class)?"
    r"|result|outcome|verdict"
)
_SUCCESSES = ("200", "2xx", "2XX", "2", "OK", "ok", "success", "SUCCESS", "FORWARDED")


def why_not_a_total(query: str) -> str | None:
    """The end of a sentence about the query, such as "counts errors". None if it may be a total."""
    code = _LABELS_AND_RANGES.sub(" ", masked(query))
    aggregations = [name.lower() for name in _AGGREGATION.findall(code)]
    # An inner max or min usually picks one of the copies that several servers scraped.
    if "avg" in aggregations or aggregations[:1] not in ([], ["sum"]):
        return f"aggregates with {'avg' if 'avg' in aggregations else aggregations[0]}, and not with sum"
    if _DIVIDED_BY_A_SERIES.search(code):
        return "is a ratio"
    labels = matchers(query)
    names = " ".join([_FUNCTION.sub(" ", code), *(each.value for each in labels if each.label == "__name__")])
    words = [word.lower() for word in _WORD.findall(names)]
    for problem, pattern in _OTHER_QUANTITIES.items():
        if any(map(pattern.fullmatch, words)):
            return problem
    # The count of a histogram of latencies is that of the requests.
    if any(map(_TIME.fullmatch, words)) and not ("count" in words or "histogram_count" in code):
        return "measures time, such as a latency"
    return "counts errors" if any(map(_leaves_out_successes, labels)) else None


def _leaves_out_successes(matcher: Matcher) -> bool:
    if not _STATUS_LABEL.fullmatch(matcher.label):
        return False
    selected = list(map(matcher.selects, _SUCCESSES))
    if matcher.is_negative:
        return not all(selected)
    return not any(selected) and bool(re.search(r"[1-9]", matcher.value) or _ERROR.search(matcher.value))
