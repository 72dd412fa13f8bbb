import { quantile } from './report.js';

const [LEFT, TOP, ROW, WIDTH, GAP] = [225, 64, 26, 240, 80];

function bar({ label, ratios }, x, y) {
  if (!ratios) return `<text x="${x + 4}" y="${y + 13}" fill="#57606a">not run</text>`;
  const [low, middle, high] = [0.25, 0.5, 0.75].map((it) => quantile(ratios, it));
  const at = (ratio) => (x + ratio * WIDTH).toFixed(1);
  const fill = label.startsWith('Firewall') ? '#1d4ed8' : '#a8b1bc';
  return `<rect x="${x}" y="${y}" width="${(middle * WIDTH).toFixed(1)}" height="17" fill="${fill}"/>
<path d="M${at(low)} ${y + 8.5}H${at(high)}" stroke="#111" stroke-width="1.5"/>
<text x="${Number(at(high)) + 6}" y="${y + 13}">${middle.toFixed(2)}</text>`;
}

/** Horizontal bars, with a panel for each platform. */
export function chart(panels) {
  const { bars } = panels[0];
  const [width, height] = [LEFT + panels.length * (WIDTH + GAP), TOP + bars.length * ROW + 10];
  const labels = bars.map(
    ({ label }, row) =>
      `<text x="${LEFT - 10}" y="${TOP + row * ROW + 13}" text-anchor="end">${label}</text>`,
  );
  const drawn = panels.flatMap(({ platform, bars }, column) => {
    const x = LEFT + column * (WIDTH + GAP);
    return [
      `<text x="${x}" y="${TOP - 12}" font-weight="600">${platform[0].toUpperCase()}${platform.slice(1)}</text>`,
      ...bars.map((it, row) => bar(it, x, TOP + row * ROW)),
    ];
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" font-family="system-ui, sans-serif" font-size="13" fill="#1f2328">
<rect width="${width}" height="${height}" fill="#fff"/>
<text x="12" y="24" font-size="15" font-weight="600">Throughput as a share of an unguarded route (median and quartiles)</text>
${[...labels, ...drawn].join('\n')}
</svg>
`;
}
