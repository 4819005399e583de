import { MediaRenditionMenu } from "media-chrome/menu";

const SIZE_ATTRIBUTES = ["mediawidth", "mediaheight"];

/**
 * media-chrome's menu replaces its items when the video's size changes, to show that size beside "Auto". An open menu
 * would lose the focus and close, so this one waits until the viewer has closed it.
 */
class QualityMenu extends MediaRenditionMenu {
  override attributeChangedCallback(name: string, oldValue: string | null, newValue: string | null): void {
    if (SIZE_ATTRIBUTES.includes(name) && !this.hidden) return;
    super.attributeChangedCallback(name, oldValue, newValue);
    // Setting the list replaces the items, if anything has changed.
    if (name === "hidden" && this.hidden && this.isConnected) this.mediaRenditionList = [...this.mediaRenditionList];
  }
}

customElements.define("kerf-quality-menu", QualityMenu);
