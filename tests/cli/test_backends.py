"""`warmlp backends`, and the command line's frame."""


def test_the_three_adapters_are_listed(cli, backend):
    listed = {entry["name"]: entry for entry in cli("backends", "--json").json["backends"]}
    assert listed[backend]["available"]
    assert listed[backend]["version"] in cli("backends").out


def test_an_unknown_command_is_a_usage_error(cli):
    result = cli("sdpp")
    assert result.status == 2
    assert "sdpp" in result.err
