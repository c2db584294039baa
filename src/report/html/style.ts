/**
 * Each colour for a light page and for a dark page. `h0` and up show contention. `s0` and up are for the series
 * of a chart, and follow the palette of Okabe and Ito, whose colours colour-blind readers can tell apart.
 */
const PALETTE: Readonly<Record<string, readonly [string, string]>> = {
  page: ['#f4f5f7', '#0f1217'],
  card: ['#ffffff', '#181c23'],
  ink: ['#1a1f27', '#e7eaef'],
  muted: ['#576070', '#a0a9b8'],
  rule: ['#e0e3e9', '#2c323d'],
  pass: ['#14713a', '#5fd38d'],
  fail: ['#bd2525', '#ff8a84'],
  unclear: ['#865a00', '#ecc05a'],
  s0: ['#0072b2', '#56b4e9'],
  s1: ['#d55e00', '#ff9450'],
  s2: ['#009e73', '#35cfa2'],
  s3: ['#b85a93', '#e59ac5'],
  s4: ['#b98400', '#f0d442'],
  s5: ['#6a51c4', '#a595f5'],
  s6: ['#3fa3d8', '#2f7fc0'],
  s7: ['#4b5462', '#c3c9d4'],
  h0: ['#fbf3df', '#2a2a33'],
  h1: ['#fde0a3', '#4a3540'],
  h2: ['#fbb56b', '#7d3c45'],
  h3: ['#f28648', '#b2473c'],
  h4: ['#c53a2b', '#f08a3e'],
  h5: ['#7d1530', '#fdd873'],
};

function variables(scheme: 0 | 1): string {
  return Object.entries(PALETTE)
    .map(([name, colours]) => `--${name}: ${colours[scheme]};`)
    .join(' ');
}

const COLOUR_CLASSES = Object.keys(PALETTE)
  .filter((name) => /\d/.test(name))
  .map((name) => `.${name} { --colour: var(--${name}); }`)
  .join('\n');

const PAGE = `
:root { color-scheme: light dark; ${variables(0)} }
@media screen and (prefers-color-scheme: dark) { :root { ${variables(1)} } }
* { box-sizing: border-box; print-color-adjust: exact; }
body { max-width: 1200px; margin: 0 auto; padding: clamp(10px, 3vw, 32px); background: var(--page); color: var(--ink);
  font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { margin: 0; font-size: clamp(19px, 3vw, 26px); line-height: 1.5; font-weight: 600; }
h2 { margin: 0 0 12px; font-size: 17px; }
h3 { margin: 0; font-size: 15px; font-weight: 500; }
p { margin: 8px 0 0; }
dd, figure { margin: 0; }
pre, code { font: 13px/1.5 ui-monospace, Menlo, Consolas, monospace; }
pre { margin: 8px 0 0; padding: 10px 12px; border-radius: 6px; background: var(--page); white-space: pre-wrap; }
.pass { color: var(--pass); --colour: var(--pass); }
.fail { color: var(--fail); --colour: var(--fail); font-weight: 700; }
.unclear { color: var(--unclear); --colour: var(--unclear); }
.verdict { margin-right: 6px; padding: 3px 12px; border-radius: 8px; background: var(--colour); color: var(--card);
  font-weight: 700; white-space: nowrap; }
.note, figcaption, dt, summary, thead, .legend, .figures dd { color: var(--muted); font-size: 13px; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 12px; margin: 16px 0 0; }
.figures .value { color: var(--ink); font-size: clamp(18px, 2.6vw, 27px); font-weight: 650; }
.figures div, section { padding: clamp(12px, 2vw, 18px); border: 1px solid var(--rule); border-radius: 10px; background: var(--card); }
main { display: flex; flex-wrap: wrap; gap: 12px; margin-top: 12px; }
section { flex: 1 1 100%; min-width: 0; break-inside: avoid; }
section.half { flex-basis: 440px; }
.facts { display: grid; grid-template-columns: max-content 1fr; gap: 2px 16px; align-items: baseline; margin: 0; }
header .facts { margin-top: 10px; }
.problem { margin-top: 14px; padding-left: 12px; border-left: 3px solid var(--fail); }
details, figcaption, .scroll { margin-top: 10px; }
summary { cursor: pointer; }
`;

const TABLES = `
.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 5px 0 5px 14px; border-bottom: 1px solid var(--rule); font-weight: 400; text-align: right; white-space: nowrap; }
tbody tr:last-child > * { border-bottom: 0; }
th:first-child { padding-left: 0; text-align: left; }
.prose th, .prose td { text-align: left; }
tbody th { font-weight: 500; }
.bar { display: inline-block; width: clamp(40px, 7vw, 90px); height: 8px; margin-left: 8px; border-radius: 2px;
  background: linear-gradient(90deg, var(--s0) var(--share), var(--rule) 0); }
@media (max-width: 480px) { table { font-size: 12px; } th, td { padding-left: 6px; } .bar { display: none; } }
`;

const CHARTS = `
${COLOUR_CLASSES}
.legend { display: flex; flex-wrap: wrap; gap: 2px 14px; margin: 0 0 8px; padding: 0; list-style: none; }
.legend li { display: flex; align-items: center; gap: 5px; }
.swatch { width: 12px; height: 12px; border-radius: 2px; background: var(--colour); }
.frame { padding: 18px 20px 42px 60px; container-type: inline-size; }
@container (max-width: 380px) { .wide-only { display: none; } }
.plot { display: block; width: 100%; height: 220px; }
.plot, .plot svg { overflow: visible; }
.plot text { fill: var(--muted); font-size: 12px; }
.grid { stroke: var(--rule); }
.marker { stroke: var(--muted); stroke-dasharray: 2 3; }
.line { fill: none; stroke: var(--colour); stroke-width: 2; stroke-linejoin: round; vector-effect: non-scaling-stroke; }
.area { fill: var(--colour); opacity: 0.18; }
.dot { fill: var(--colour); stroke: var(--colour); stroke-width: 1.5; }
.vacant { --colour: var(--rule); }
.heap-map { display: block; width: 100%; shape-rendering: crispEdges; }
.heap-map path { fill: var(--colour); }
.strip-name { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 12px; margin: 8px 0 2px; font-size: 13px; }
.strip-name span { color: var(--muted); }
.strip { position: relative; height: 34px; }
.strip:nth-child(3):nth-last-child(3) { height: 96px; }
.strip div { position: absolute; height: 100%; background: var(--colour); box-shadow: inset -0.5px 0 var(--card);
  container-type: inline-size; }
.strip span { display: grid; height: 100%; place-content: center; font-size: 12px; white-space: nowrap; }
@container (max-width: 22px) { .strip span { writing-mode: vertical-rl; width: 100%; } }
@container (max-width: 12px) { .strip span { display: none; } }
.strip .h4, .strip .h5 { color: var(--page); }
.strip .idle { background: repeating-linear-gradient(45deg, var(--rule) 0 1px, transparent 0 5px); }
.change { display: block; width: 100%; height: 20px; border-radius: 3px; background: var(--page); }
.interval { stroke: var(--colour); stroke-width: 3; }
.strip-axis { position: relative; height: 24px; color: var(--muted); font-size: 12px; }
.strip-axis span { position: absolute; padding-top: 6px; transform: translateX(-50%); white-space: nowrap;
  background: linear-gradient(var(--muted) 0 0) top / 1px 5px no-repeat; }
`;

export const STYLE = PAGE + TABLES + CHARTS;
