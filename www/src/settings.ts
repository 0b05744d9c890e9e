import { cell } from './cell';

export interface Endpoint {
  baseURL: string;
  model: string;
  contextWindow: number;
  /** Whether requests offer the page's tools, which some servers refuse. */
  tools: boolean;
}

export interface Settings {
  source: 'scripted' | 'endpoint';
  endpoint: Endpoint;
  /** Deltas a second from the scripted model. */
  rate: number;
  coalescing: boolean;
  theme: 'system' | 'light' | 'dark';
}

const STORAGE_KEY = 'turnflow-demo';

const defaults: Settings = {
  source: 'scripted',
  endpoint: { baseURL: '', model: '', contextWindow: 32_000, tools: true },
  rate: 100,
  coalescing: true,
  theme: 'system',
};

function stored(): Partial<Settings> {
  try {
    return JSON.parse(localStorage.getItem(STORAGE_KEY) ?? '{}');
  } catch {
    return {};
  }
}

export const settings = cell<Settings>({ ...defaults, ...stored() });

/** Apart from the settings, so that it cannot be stored with them. */
export const apiKey = cell('');

export function updateSettings(change: Partial<Settings>): void {
  settings.set({ ...settings.get(), ...change });
  // A reload is the way out of a page that crawls, so it turns coalescing back on.
  const { coalescing: _, ...kept } = settings.get();
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify(kept));
  } catch {
    // Where storage is blocked, settings last until the page is closed.
  }
}
