import { suggest } from '../support/suggest.js';
import type { UserSource } from '../users/user-source.js';
import { type FirewallContext, loginPathOf, pageLogins } from './firewall-context.js';
import { AreaList } from './routes/area-list.js';
import type { Area } from './routes/area.js';

/** The app's firewalls and user providers. */
export class FirewallMap {
  readonly byArea: AreaList<FirewallContext & { area: Area }>;
  /** By lower-case path, the firewalls that have a login page there. */
  readonly byLoginPath = new Map<string, FirewallContext[]>();
  private readonly byName: ReadonlyMap<string, FirewallContext>;

  constructor(
    readonly all: readonly FirewallContext[],
    readonly sources: ReadonlyMap<string, UserSource>,
  ) {
    this.byName = new Map(all.map((firewall) => [firewall.name, firewall]));
    this.byArea = new AreaList(
      all.filter((it): it is FirewallContext & { area: Area } => !!it.area),
    );
    for (const firewall of all) {
      const pages = [
        ...pageLogins(firewall.mechanisms).map((login) => loginPathOf(login, firewall)),
        ...firewall.endpoints.filter(({ page }) => page).map(({ path }) => path),
      ];
      for (const path of pages.map((it) => it.toLowerCase())) {
        this.byLoginPath.set(path, [...new Set(this.byLoginPath.get(path)).add(firewall)]);
      }
    }
  }

  find(name: string): FirewallContext | undefined {
    return this.byName.get(name);
  }

  /** The rest of an error about a name that `find` does not know. */
  unknown(name: string): string {
    return `names no firewall. ${suggest(name, this.byName.keys())}`;
  }
}
