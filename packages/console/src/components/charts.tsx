import { type Chart, drawChart } from '@sluice/charts';
import { h, type VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';

function ResponsiveChart({ chart }: { chart: Chart }) {
  const box = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const element = box.current as HTMLDivElement;
    const measure = () => setWidth(element.clientWidth);
    const observer = new ResizeObserver(measure);
    measure();
    observer.observe(element);
    return () => observer.disconnect();
  }, []);
  const drawn = useMemo(() => width > 0 && drawChart<VNode>({ ...chart, width }, h), [chart, width]);
  return <div ref={box}>{drawn}</div>;
}

/** Each chart is drawn at the width of its container, so that its text is never scaled. */
export function Charts({ charts }: { charts: readonly Chart[] }) {
  return (
    <div class="charts">
      {charts.map((chart) => (
        <ResponsiveChart key={chart.title} chart={chart} />
      ))}
    </div>
  );
}
