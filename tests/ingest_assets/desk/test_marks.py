from ingest_assets.core.review.images import matcher
from ingest_assets.desk.marks import paired, runs


def box(left, line):
    return left, 20 * line, left + 50, 20 * line + 15


def test_boxes_follow_the_text_and_both_halves_of_a_split_word_share_its_mark():
    text = runs("mining at the top,\nthen Mining, and mining\nagain", matcher(["mining"]))
    boxes = {"Mining": [box(100, 5)], "mining": [box(900, 9), box(400, 1), box(0, 2)]}
    assert paired(boxes, text) == [(box(900, 9), 0), (box(100, 5), 1), (box(400, 1), 2), (box(0, 2), 2)]


def test_a_box_is_not_paired_by_guesswork():
    text = runs("mining and mining", matcher(["mining"]))
    assert paired({"mining": [box(0, 1)]}, text) == [(box(0, 1), None)]


def test_a_word_is_marked_in_any_spelling_and_inside_a_run():
    words = ["Hawaii", "ספר", "新聞"]
    text = runs("Hawaiʻi, בית־סֵפר 東京の新聞社", matcher(words), words)
    assert [run for run, is_marked in text if is_marked] == ["Hawaiʻi,", "סֵפר", "新聞"]
    assert "".join(run for run, _ in text) == "Hawaiʻi, בית־סֵפר 東京の新聞社"


def test_what_the_embedded_index_takes_for_a_word_marks_the_key_that_holds_it():
    is_marked = matcher(["homme", "Brown"])
    assert [is_marked(key) for key in ("l'homme", "Brown’s", "Browns", "hommes")] == [
        True,
        True,
        False,
        False,
    ]
