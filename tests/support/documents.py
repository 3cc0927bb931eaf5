"""Small index documents."""


def page(number, text="", *, lccn="sn00000001", batch="batch_a", date=19000101, **fields):
    day = f"{date // 10000}-{date // 100 % 100:02}-{date % 100:02}"
    return {
        "id": f"/lccn/{lccn}/{day}/ed-1/seq-{number}/",
        "type": "page",
        "lccn": lccn,
        "language": ["English"],
        "title": "The Alder Gazette.",
        "batch": batch,
        "date": date,
        "sequence": number,
        "ocr_eng": text,
    } | fields


def title(lccn, name, **fields):
    return {
        "id": f"/lccn/{lccn}/",
        "type": "title",
        "lccn": lccn,
        "language": ["English"],
        "title": name,
    } | fields
