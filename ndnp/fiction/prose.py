"""The words on a page: the paper's stories and, once they run out, a stand-in for poor OCR."""

import random
from dataclasses import dataclass
from functools import cache
from string import ascii_lowercase

_STORIES = {
    "Ferry Resumes Crossing": """The ferry returned to service on Tuesday morning after eleven days upon the
        bank, where carpenters replaced the planking that the December freshet carried away. Passengers
        report a drier crossing than any within memory. The fare remains five cents, and livestock will
        be carried on alternate afternoons, weather and temperament permitting.""",
    "New Lamp for the Point": """The lighthouse at the river mouth received its new lens this week, packed in
        fourteen crates and a considerable quantity of straw. The keeper expects the beam to be visible
        eighteen miles offshore. Visitors are welcome at the lighthouse on Saturdays, provided that they
        wipe their boots and refrain from breathing on the brasswork.""",
    "Council Debates Sidewalk": """The town council sat until midnight considering whether the sidewalk on
        Orchard Street should be extended to the schoolhouse. Several members spoke warmly in favor, and
        one against, having fallen asleep during the previous question. The matter was referred to a
        committee, which is instructed to measure the mud and report in April.""",
    "Creamery Has Good Year": """Shareholders of the cooperative creamery learned on Monday that butter
        shipments have nearly doubled since the separator was installed. A dividend of four per cent was
        declared. The directors attribute this prosperity to careful management, while the farmers
        present were inclined to give some portion of the credit to the cows.""",
    "Library Wants Shelves": """The reading room above the hardware store now possesses six hundred volumes
        and shelving for four hundred. Subscribers are therefore encouraged to borrow generously and to
        return nothing before spring. The librarian acknowledges the gift of an atlas, complete except
        for Portugal, and a bound collection of agricultural bulletins.""",
    "Railroad Survey Begun": """A party of surveyors has been observed driving stakes along the eastern ridge,
        and the customary rumors of a railroad have followed them into town. The engineers decline to say
        where the line will run. Property has nevertheless changed hands twice on the strength of a
        remark overheard at the boarding house.""",
    "Weather and Tides": """Rain fell on six days of the past seven, the exception being Thursday, when it
        hailed. The barometer at the wharf stands at twenty-nine and a half inches and is falling slowly.
        Unusually high tides are expected toward the end of the month, and owners of low pasture should
        remove whatever they would be sorry to see floating.""",
    "Band Concert Announced": """The cornet band will give an entertainment in the grange hall on Friday
        evening, the proceeds to be applied to the purchase of uniforms. The program includes two marches,
        a waltz and an overture, which neighbors of the rehearsal room describe as greatly improved.
        Refreshments will be served during the intermission.""",
    "Sawmill Adds a Shift": """Orders for spruce have obliged the sawmill to run by lantern light, and twelve
        additional hands were engaged on Wednesday. The whistle will now sound at five in the morning as
        well as at six. The management regrets any inconvenience, and observes that punctuality at the
        schoolhouse has never been better.""",
    "Orchard Notes": """Growers along the upper valley are pruning earlier than usual, the buds having been
        deceived by a mild fortnight. An experienced correspondent recommends whitewash for the trunks and
        patience for everything else. Apples kept in dry sawdust are still sound, and bring sixty cents a
        box delivered at the steamer landing.""",
    "Lost and Found": """Found, near the covered bridge, a brown umbrella of superior manufacture, which the
        owner may recover by describing the handle. Lost, between the post office and the cannery, a
        spotted heifer answering to no name whatever. Information left at this office will be gratefully
        received and promptly printed.""",
    "Telephone Line Complete": """The telephone wire reached the drug store on Saturday, and conversation with
        the county seat is now possible at fifteen cents for three minutes. The first message inquired
        whether anybody could hear it. Customers are reminded that shouting is unnecessary, and that the
        instrument cannot be used for sending parcels.""",
    "Schooner Makes Port": """The lumber schooner, overdue since the gale, crossed the bar at daybreak with
        her foresail in ribbons and all hands well. Her master says that he lay two nights within sight
        of the headland, waiting for the sea to moderate. She will discharge her ballast, take on
        shingles, and sail again within the week.""",
    "Spelling Match Decided": """The upper and lower schools met on Thursday before a crowded and partisan
        audience. After two hours the contest was decided upon the word parallelogram, which the lower
        school had prudently chalked on the stovepipe. The trustees have ordered a second match, to be
        held in a room heated by other means.""",
}


@dataclass(frozen=True, slots=True)
class Story:
    headline: str
    words: list[str]


def stories(first: int, words: int) -> list[Story]:
    """Return stories of `words` words in all, less their headlines. Each `first` gives another selection."""
    chance = random.Random(first)
    chosen = []
    for headline in chance.sample(list(_STORIES), len(_STORIES)):
        if words > 0:
            chosen.append(Story(headline, _STORIES[headline].split()[:words]))
            words -= len(chosen[-1].words)
    if words > 0:
        chosen.append(Story("Other Intelligence", chance.choices(_misreadings(), k=words)))
    return chosen


@cache
def _misreadings() -> list[str]:
    """List made-up misreadings.

    Over half the words on a real page of microfilm OCR occur once, and an index's size depends on it.
    """
    chance = random.Random(0)
    words = " ".join(_STORIES.values()).split() * 100
    for place in chance.sample(range(len(words)), len(words) // 2):
        letters = list(words[place])
        for _ in range(1 + len(letters) // 5):
            letters[chance.randrange(len(letters))] = chance.choice(ascii_lowercase)
        words[place] = "".join(letters)
    return words
