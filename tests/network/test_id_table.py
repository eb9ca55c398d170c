from pipeline.network.id_table import IdTable


def test_it_finds_what_the_dictionary_finds():
    index = {f"s{number}": number for number in range(5000)}
    asked = [*index, *(f"t{number}" for number in range(5000)), "", 0, 7, None]
    assert IdTable(index).positions(asked).tolist() == [index.get(one, -1) for one in asked]


def test_nothing_is_found_in_an_empty_table_or_for_no_ids():
    assert IdTable({}).positions(["a", ""]).tolist() == [-1, -1]
    assert IdTable({"a": 0}).positions([]).tolist() == []
