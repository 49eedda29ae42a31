import { h, render } from 'preact';
import { Model } from './model.js';
import { Page } from './page.js';

const model: Model = new Model(() => {
  const { status } = model;
  const isEmergency =
    status?.alerts.length || status?.groups.some(({ call }) => call?.type === 'emergency');
  document.title = [isEmergency && 'EMERGENCY', status?.name, 'mcvideo-direct']
    .filter(Boolean)
    .join(' · ');
  render(h(Page, { model }), document.body);
});
model.changed();
void model.run();
