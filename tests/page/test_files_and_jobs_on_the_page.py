import zipfile

from playwright.sync_api import expect

from annuitas import CapitalRun
from tests.support.guarded import KEYS
from tests.support.page import field, figure, fill_in, go_to, press, row, unfold, upload

POLICIES = "a row for each policy"


def start_run(page, seed):
    expect(page.get_by_role("heading", name="What was understood")).to_be_visible()
    go_to(page, "Capital")
    unfold(page, "Risks and paths")
    fill_in(page, {"Paths": "5000", "Seed": str(seed)})
    press(page, "Start the run")


def give_key(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


def test_a_file_becomes_the_librarys_capital(visit, server):
    page = visit(server, "capital")
    fill_in(page, {"Risk in the level of mortality": "One Gamma factor for all years", "Confidence, %": "99"})
    fill_in(page.locator("#settings"), {"Basis": "frailty-italy"})
    go_to(page, "Policies")
    upload(page, POLICIES, "age,class,count,benefit\n65,G1,300,1000\n70,G2,200,2000\n")
    expect(figure(page, "Yearly benefits")).to_have_text("700,000.00")
    start_run(page, seed=7)
    groups = [
        {"life": {"age": 65, "risk_class": "G1"}, "count": 300, "benefit": 1000},
        {"life": {"age": 70, "risk_class": "G2"}, "count": 200, "benefit": 2000},
    ]
    run = CapitalRun(
        basis="frailty-italy",
        portfolio={"groups": groups},
        uncertainty={"level": {"type": "persistent", "alpha": 100, "beta": 100}},
        confidence=0.99,
        paths=5000,
        seed=7,
    )
    amounts = [f"{each.amount:,.0f}" for each in run.run().by_time[0].capital.values()]
    expect(page.get_by_role("region", name="Capital by rule").locator("strong")).to_have_text(amounts)
    expect(page.locator("#capital-job")).to_contain_text("Portfolio book.csv")
    outdated = page.get_by_text("The form has changed").filter(visible=True)
    expect(outdated).to_have_count(0)
    fill_in(page, {"Valuation date": "2026-12-31"})
    expect(outdated).to_have_count(1)


def test_bad_rows_are_listed_as_text_and_a_corrected_file_can_be_chosen_again(visit, server, tmp_path):
    page, file = visit(server, "policies"), tmp_path / "<i>book.csv"

    def choose(text):
        file.write_text(text)
        with page.expect_file_chooser() as opened:
            page.get_by_label(POLICIES).click()
        opened.value.set_files(file)

    choose("age,benefit\n65,100\n200,100\n66,<b>much</b>\n67,100\n")
    rows = page.get_by_role("region", name="Bad rows")
    expect(rows.get_by_role("rowheader")).to_have_text(["3", "4"])
    expect(rows).to_contain_text("<b>much</b>")
    expect(page.locator("main b, main i")).to_have_count(0)
    go_to(page, "Capital")
    press(page, "Start the run")
    expect(page.get_by_text("Upload a policy file first")).to_be_visible()
    go_to(page, "Policies")
    choose("age,benefit\n65,100\n")
    expect(page.get_by_role("heading", name="What was understood")).to_be_visible()


def test_questions_are_answered_as_hinted_and_for_one_file_only(visit, server):
    page = visit(server, "policies")
    answers = page.locator("#portfolios-answer")
    upload(page, POLICIES, "age;XYZ;escalation;duration_years\n65;1,234;3%;5\n")
    expect(answers).to_contain_text("columns=#2:benefit")
    page.get_by_label("your own answer").fill("columns=#2:benefit")
    page.keyboard.press("Enter")
    expect(answers).to_contain_text("may be 1234 or 1.234")
    press(answers, "1.5 is one and a half")
    expect(figure(page, "Yearly benefits")).to_have_text("1,234.00")
    press(page, "Today's amounts")
    expect(figure(page, "Yearly benefits")).to_have_text("1,234.00")
    expect(answers).not_to_contain_text("benefit_is")
    upload(page, POLICIES, "age;benefit\n65;2,345\n")
    expect(answers).to_contain_text("may be 2345 or 2.345")


def test_with_keys_the_sample_runs_and_its_report_opens(visit, guarded):
    page = visit(guarded, "policies")
    give_key(page, "wrong")
    expect(page.get_by_text("That key isn't known")).to_be_visible()
    give_key(page, KEYS["shop"])
    fill_in(page.locator("#settings"), {"Basis": "frailty-italy"})
    press(page, "Use a sample")
    expect(page.locator("#portfolios-form")).to_contain_text("needs a key with the role run")
    press(page, "Change key")
    give_key(page, KEYS["ann"])
    press(page, "Use a sample")
    start_run(page, seed=1)

    with page.expect_popup() as opened:
        page.get_by_role("link", name="Open the report").click()
    expect(opened.value.get_by_role("heading", level=1)).to_contain_text("Capital")
    expect(opened.value.locator("svg, img").first).to_be_visible()
    with page.expect_download() as saved:
        press(page, "Save for Excel")
    assert "xl/workbook.xml" in zipfile.ZipFile(saved.value.path()).namelist()


def test_a_run_is_watched_through_a_reload_and_cancelled_in_the_list(visit, guarded):
    page = visit(guarded, "policies")
    give_key(page, KEYS["ann"])
    fill_in(page.locator("#settings"), {"Basis": "frailty-italy"})
    press(page, "Use a sample")
    start_run(page, seed=guarded.new_run(hold=1, slow="all")["seed"])
    expect(page.get_by_role("progressbar")).not_to_have_attribute("value", "0")
    expect(page.get_by_text(" s left.")).to_be_visible()
    page.reload()
    expect(page.get_by_role("button", name="Cancel the run")).to_be_visible()
    expect(field(page, "Policies")).to_contain_text("sample-policies.csv")
    go_to(page, "Jobs")
    expect(row(page, "Capital run").first).to_contain_text("Running")
    press(page, "Cancel")
    expect(row(page, "Capital run").first).to_have_text("Cancelled")
    page.get_by_role("link", name="Year end").click()
    expect(page.get_by_role("heading", name="The run was cancelled")).to_be_visible()
    assert [job["status"] for job in guarded.client.get("/v1/jobs").json()["items"]] == ["cancelled"]
