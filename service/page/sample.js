// A small made-up policy file. The same classes always give the same file.

const ROWS = 24;

export function sampleFile(classes) {
  const rows = Array.from({ length: ROWS }, (_, row) => [
    `P-${1001 + row}`,
    62 + ((row * 7) % 19),
    row % 2 ? "M" : "F",
    classes[row % classes.length] ?? "",
    20 + ((row * 13) % 45),
    3000 + 500 * ((row * 11) % 17),
    row % 4 ? 12 : 1,
    row % 5 ? 0 : 10,
  ]);
  const header = [
    "policy_id",
    "age",
    "sex",
    "risk_class",
    "count",
    "benefit",
    "frequency",
    "guarantee_years",
  ];
  const text = [header, ...rows].map((row) => `${row.map(cell).join(",")}\r\n`).join("");
  return new File([text], "sample-policies.csv", { type: "text/csv" });
}

function cell(value) {
  return /[",\r\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value;
}
