// Where the rider stands with the chair, and the offer, for whoever looks on.

import { byId, setAttribute, setText, show } from "../dom.js";

const STATES = { parked: "Parked", choosing: "Choosing", moving: "Moving" };

export function rideStatePanel() {
  return ({ station, online, now }) => {
    // No event tells that the way of driving has gone back to plain `direct`, but the summary does.
    const ride = station.summary?.ride && station.ride;
    show(byId("ride-state"), ride);
    if (!ride) return;
    const isFresh = online && station.command(now).reason !== "expired";
    setText(byId("ride-state-name"), isFresh ? STATES[ride.state] : "Unknown");
    setText(byId("ride-state-offer"), isFresh && ride.offer ? `· Offer: ${ride.offer}` : "");
    setText(byId("ride-state-detail"), isFresh ? ride.detail : "");
    setAttribute(byId("ride-state-open"), "href", `/ride#${station.name}`);
  };
}
