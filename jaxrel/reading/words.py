"""The vocabulary of headers and of statuses.

A name alone settles a role only if it is one of `ROLE_OF`. Other words are evidence, which is
weighed with the column's values.
"""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache

_NAMES = {
    "lower": "lower start left lower_bound 下限",
    "upper": "upper end right upper_bound 上限",
    "time": "time times duration lifetime life age hours cycles 时间 時間 寿命 壽命",
    "failed": "status event events failed failure 状态 狀態 失效",
    "censored": "censored suspended 删失 刪失 截尾",
    # Libraries disagree on what a 1 means under these names, so only words are read from them.
    "unclear": "c cens censor censoring state delta d",
    "count": "count counts n number qty quantity freq frequency 数量 數量",
    "entry": "entry",
}
ROLE_OF = {name: role for role, names in _NAMES.items() for name in names.split()}

FALLBACK_NAMES = ("life", "age", "hours", "cycles", "n", "number", "frequency", "state", "d")
"""These yield to a plainer name for the same role, and are then ordinary columns."""

TIME_UNITS = frozenset(
    re.split(
        r"\s+",
        "s sec secs second seconds min mins minute minutes h hr hrs hour hours d day days wk wks "
        "week weeks month months yr yrs year years cycle cycles kcycles kilocycles rev revs "
        "revolutions km kilometers kilometres mile miles stunden std tage zyklen heures jours "
        "horas dias ciclos 小时 小時 天",
    )
)
OTHER_UNITS = frozenset(
    re.split(
        r"\s+",
        "- % # °c °f °k c f k degc degf celsius kelvin fahrenheit v kv mv volts a ma w kw hz khz "
        "mpa kpa pa psi ksi bar n kn nm kg g mm m rpm rh %rh pcs units items count 0/1 1/0 f/s",
    )
)

# A word that ends in * stands for all that begin so.
_TOPICS = {
    "time": "time* duration* life* ttf tbf ttr futime stime survtime survt followup follow lenfol "
    "fu surv survival tte lifespan longevity los period "
    "uptime runtime mileage odometer distance tenure usage actuations operations zeit laufzeit "
    "lebensdauer betriebsstunden dauer temps duree tiempo vida tempo 时间 時間 寿命 壽命 "
    + " ".join(unit for unit in TIME_UNITS if len(unit) > 1 and unit not in ("min", "std", "rev")),
    "event": "delta d e relaps* recur* progress* churn* arrest* attrition exited quit resigned "
    "terminat* cancel* default* dth mort* deceas* expired uncensored occurred",
    "age": "age alter edad 年龄",
    "status": "status state event events outcome result* indicator flag code delta fustat vital "
    "disposition condition zustand ereignis ergebnis etat statut estado stato 状态 狀態 结果",
    "mode": "mode cause reason fault mechanism ursache causa motif 模式 原因",
    "failed": "fail* dead death* died broke* break* leak* crack* fractur* ruptur* defect* return* "
    "observed events ausf* bruch defaill* panne* fall* falh* 失效 故障",
    "survived": "cens* cnsr zens* pulled still suspen* susp surviv* runout* withdr* remov* lost "
    "alive running unfailed intact pass passed ok good working operating remaining zensiert "
    "durchlauf* intakt 删失 刪失 截尾",
    "risk": "risk atrisk entering entered tested inspected exposed started sample size total "
    "population test gepruft",
    "count": "count* n number* num no nr nb nbr # qty quantit* freq* units weight* wt wgt "
    "pcs pieces "
    "multiplicity cases anzahl haufigkeit stuck* menge nombre effectif* cantidad frecuencia "
    "unidades 数量 數量 个数 频数",
    "lower": "lower low lo left start tstart begin* began from t0 time0 last previous prev "
    "after min l t1 time1 tl von debut desde 下限",
    "upper": "upper high hi right end stop tstop exit to until first found before max r u t2 "
    "time2 tr bis fin hasta 上限",
    "entry": "entry enter* trunc* trun* ltrunc* delayed enrol* eintritt*",
    "cutoff": "cutoff trunc* trun* rtrunc*",
    "inspection": "inspect* readout* check* visit* exam* interval* prufung*",
    "cumulative": "cum* accum* kum*",
    "label": "id ids serial sn index row obs unnamed specimen item asset part unit patient subject "
    "pid system engine "
    "probe name tag 编号 序号",
    "group": "group* lot batch supplier vendor manufacturer make model plant site location line "
    "machine operator technician inspector lab material alloy design version rev revision sex "
    "gender trt treat* arm rx drug stage grade race region country customer shift side position "
    "rig chamber station bench product colour color celltype method centre center cohort strat* "
    "brand heat surface finish by smok* ecog score class category charge lieferant fleet depot",
    "stress": "temp temperatur* celsius kelvin fahrenheit volt* kv stress strain load force "
    "pressure humidity rh current amp* power speed rpm hz khz hertz dose mpa ksi psi torque "
    "diameter length width thickness size_mm mass kg ratio cost price bmi spannung 温度 电压",
    "note": "note* comment* remark* description bemerkung* kommentar 备注",
    "date": "date* datum fecha 日期",
}
_NEGATIONS = frozenset(["not", "non", "un", "without", "nicht", "kein", "sans", "sin"])
FILLERS = frozenset(["of", "in", "at", "on", "the", "per", "de", "der", "f", "s", "not"])


def folded(text: object) -> str:
    text = unicodedata.normalize("NFKC", str(text)).replace("\ufeff", "").replace("\u200b", "")
    text = text.strip()
    is_ditto = text == '"'
    return text if is_ditto else text.strip("\"'").strip().casefold()


def simplified(name: object) -> str:
    """A header without case, spacing or a unit in brackets."""
    return re.sub(r"[\s_-]+", "_", re.sub(r"\s*[(\[].*[)\]]$", "", folded(name)))


def _unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


def words_of(name: str) -> list[str]:
    """A header's words: `numFailed_2 (h)` has num, failed, 2 and h. `t1` and `time2` stay whole."""
    spaced = _unaccented(folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z]([a-z]|$))", " ", name)))
    return re.findall(r"(?<![a-z])t(?:ime)?[012]\b|#|\d+|[^\W\d_]+", spaced)


def _matches(word: str, entry: str) -> bool:
    if entry.endswith("*"):
        return word.startswith(entry[:-1])
    return word == entry or (not entry.isascii() and len(entry) > 1 and entry in word)


@lru_cache(maxsize=4096)
def word_topics(word: str) -> frozenset[str]:
    found = {k for k, known in _TOPICS.items() if any(_matches(word, x) for x in known.split())}
    if not found and word[:1] == "n" and len(word) > 4:  # nfail, numcensored
        found = set(word_topics(re.sub("^n(um)?", "", word)) & {"failed", "survived", "risk"})
        found |= {"count"} if found else set()
    if word.endswith(("time", "hours", "days", "zeit", "stunden")):
        found.add("time")
    if word.endswith(("status", "event", "stat")):
        found.add("status")
    return frozenset(found | {"entry"} if word.endswith("entry") else found)


@lru_cache(maxsize=4096)
def topics(name: str) -> frozenset[str]:
    """What a header speaks of. A negation, as in `Not cracked`, turns failed into survived."""
    words = words_of(name)
    found = set().union(*map(word_topics, words))
    if "cut off" in " ".join(words):
        found.add("cutoff")
    if words == ["t"] or (len(words) > 1 and words[-1] in TIME_UNITS and "(" in name):
        found.add("time")
    if "time" in found and "current" in words:
        found.discard("stress")
    if "status" in found and {"surv", "survival"} & {*words}:
        found -= {"time", "survived"}
    if "time" in found and {"running", "operating", "working", "survival"} & {*words}:
        found.discard("survived")
    if words[-1:] == ["min"] and len(words) > 1:
        found.discard("lower")
    if words[:1] == ["r"] and len(words) > 1:
        found.discard("upper")
    undone = any(word[:2] == "un" and "failed" in word_topics(word[2:]) for word in words)
    negated = "未" in name or not _NEGATIONS.isdisjoint(words)
    if undone or (negated and "failed" in found):
        found = (found - {"failed"}) | {"survived"}
    elif negated and "survived" in found:
        found = (found - {"survived"}) | {"failed"}
    return frozenset(found)


class Outcome(IntEnum):
    """What a status says of a unit."""

    SURVIVED = 0
    FAILED = 1
    FAILED_BEFORE = 2
    FAILED_BETWEEN = 3


_OUTCOMES = {
    Outcome.FAILED: "= ex f fail fails failed failure event dead died death deceased exact "
    "uncensored broken broke cracked fracture fractured rupture ruptured ausfall ausgefallen "
    "defekt bruch defaillance defaillant panne falla fallo falha 失效 故障",
    Outcome.SURVIVED: "> + s c r ro suspended suspension susp sus censored censor cen cens right "
    "right_censored rc rechts droite survived survivor surviving running alive runout run_out "
    "unfailed unbroken uncracked intact ok pass passed working operating operational in_service "
    "withdrawn living zensiert intakt lauft durchlaufer censure suspendu censurado suspendido "
    "删失 刪失 截尾 未失效 正常",
    Outcome.FAILED_BEFORE: "< l left left_censored lc links gauche",
    Outcome.FAILED_BETWEEN: "i interval interval_censored ic intervall intervalle",
}
STATUS_WORDS = {word: outcome for outcome, words in _OUTCOMES.items() for word in words.split()}

YES_NO = dict.fromkeys(["true", "t", "yes", "y", "是", "ja", "oui", "si", "wahr"], True)
YES_NO |= dict.fromkeys(["false", "no", "n", "否", "nein", "non", "falsch"], False)


_GAP = re.compile(r"[\s-]+(?=[^\W\d_])")


def bare_key(token: str) -> str:
    """A token without case, spacing or accents. A single letter keeps its accent."""
    key = folded(token)
    return _GAP.sub("_", _unaccented(key) if key[1:] else key)


def status_key(token: str) -> str:
    """The form in which a status is compared.

    Only a known word loses its accents, since codes such as `AO` and `AÖ` may differ by one.
    """
    key = bare_key(token)
    if token.isascii() or key in YES_NO or key in TIME_UNITS or outcome_of(key) is not None:
        return key
    return _GAP.sub("_", folded(token))


def outcome_of(token: str) -> Outcome | None:
    """What a word says by itself. `No failure` and `still running` are understood too."""
    key = bare_key(token)
    first, _, rest = key.removeprefix("did_").partition("_")
    if key in STATUS_WORDS or len(rest) < 3 or rest not in STATUS_WORDS:
        return STATUS_WORDS.get(key)
    if first == "still":
        return Outcome.SURVIVED if STATUS_WORDS[rest] is Outcome.SURVIVED else None
    if first in ("no", "not", "non", "nicht", "kein") and STATUS_WORDS[rest] <= Outcome.FAILED:
        return Outcome(1 - STATUS_WORDS[rest])
    return None


def hints_at_survival(token: str) -> bool:
    """Whether free text, such as `removed, test ended`, may say that the unit did not fail."""
    words = set(words_of(token))
    stopped = {"stopped", "ended", "terminated", "aborted", "active", "service", "none", "nf"}
    stopped |= {"pm", "preventive", "preventative", "planned", "scheduled"}
    return (
        outcome_of(token) is Outcome.SURVIVED
        or "survived" in topics(token)
        or bool(words & stopped)
        or (len(words) > 1 and bool(words & {"no", *_NEGATIONS}))
    )


def legend(name: str) -> dict[str, Outcome]:
    """The codes that a header explains, as `Status (1 = censored)` does."""
    found = {}
    for left, right in re.findall(r"(\w[\w ]*?)\s*[=:]\s*([^\W\d][^\d,;/)\]=]*|-?\d+)", name):
        code, meaning = (right, left) if right[-1].isdigit() else (left.split()[-1], right)
        said = outcome_of(meaning)
        if said is None and len(about := topics(meaning) & {"failed", "survived"}) == 1:
            said = Outcome("failed" in about)
        if said is not None:
            found[folded(code)] = said
    return found
