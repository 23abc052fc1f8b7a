import { startControls } from './controls.ts';
import { showLocalTimes } from './dom.ts';
import { startGraph } from './graph.ts';
import { startLive } from './live.ts';
import { startTheme } from './theme.ts';
import { startWaterfall } from './waterfall.ts';

// The one script of the pages. They arrive whole; it makes them fold, zoom and follow what is new.

startTheme();
document.addEventListener('DOMContentLoaded', () => {
  showLocalTimes(document);
  startControls();
  startLive();
  startWaterfall();
  startGraph();
});
