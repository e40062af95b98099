"""Small files, and requests whose answers can be worked out by hand."""

# Half die each year and the rest at 102, so 1 a year in arrears from age 100 is worth v/2 + v²/4.
TABLE = {"type": "table", "first_age": 100, "qx": [0.5, 0.5, 1.0]}
BASIS = {"mortality": TABLE, "interest": 0.0}


def table_file(first_rate=0.5):
    return f"age,qx\n100,{first_rate}\n101,0.5\n102,1\n".encode()


def policy_file(*policies):
    """Each policy is its id, age and benefit."""
    return "\n".join(["policy_id,age,benefit", *(",".join(map(str, each)) for each in policies)]).encode()


def upload(client, things, content, **options):
    """The new id."""
    answer = client.post(f"/v1/{things}", content=content, **options)
    assert answer.status_code == 201, answer.text
    return answer.json()["id"]


def quote(client, basis, age=100, **options):
    return client.post("/v1/quotes", json={"basis": basis, "life": {"age": age}, "benefit": 1}, **options)


def all_pages(client, path, **options):
    items, cursor = [], {}
    while True:
        page = client.get(path, params={"limit": 2} | cursor, **options).raise_for_status().json()
        assert len(page["items"]) <= 2
        items += page["items"]
        if page["next_cursor"] is None:
            return items
        cursor = {"cursor": page["next_cursor"]}
