from resources.chunks import chunks, weighed_chunks


def test_the_last_chunk_has_what_is_left():
    assert list(chunks(range(5), 2)) == [[0, 1], [2, 3], [4]]
    assert list(chunks([])) == []


def test_a_chunk_ends_before_it_is_too_heavy_and_a_heavy_item_goes_alone():
    assert list(weighed_chunks([3, 2, 1, 9, 5], int, 5)) == [[3, 2], [1], [9], [5]]


def test_a_chunk_of_light_items_ends_at_its_size():
    assert list(weighed_chunks([1, 1, 1, 1], int, 100, size=2)) == [[1, 1], [1, 1]]
