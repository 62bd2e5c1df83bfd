// Which channels are drawn together: few enough that each can be read.

const MOST_ON_ONE_PAGE = 25;
const ROWS_A_PAGE = 16;
const FEWEST_IN_OVERVIEW = 8;
const TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split(" ");

function paged(rows, noun) {
  const size = rows.length > MOST_ON_ONE_PAGE ? ROWS_A_PAGE : MOST_ON_ONE_PAGE;
  return Array.from({ length: Math.ceil(rows.length / size) }, (_, page) => {
    const part = rows.slice(page * size, (page + 1) * size);
    const span = ` ${page * size + 1}–${page * size + part.length}`;
    return { name: noun + (part.length < rows.length ? span : ""), rows: part };
  });
}

/** `{ name, rows }` for each page. A large cap opens on its 10-20 sites, from front to back. */
export function pagesOf({ channels, traced }) {
  const rows = [...Array(traced).keys()];
  const electrodes = rows.filter((row) => channels[row].judged);
  const others = rows.filter((row) => !channels[row].judged);
  const overview = TEN_TWENTY.map((site) =>
    electrodes.find((row) => channels[row].position && channels[row].site === site),
  ).filter((row) => row !== undefined);
  const large = electrodes.length > MOST_ON_ONE_PAGE && overview.length >= FEWEST_IN_OVERVIEW;
  return [
    ...(large ? [{ name: "10-20 sites", rows: overview }] : []),
    ...paged(electrodes, "Electrodes"),
    ...paged(others, "Other channels"),
  ];
}
