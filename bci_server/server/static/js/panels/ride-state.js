// Where the rider stands with the chair, and the offer, for whoever looks on.

import { byId, setAttribute, setText, show } from "../dom.js";

const STATES = { parked: "Parked", choosing: "Choosing", moving: "Moving" };

export function rideStatePanel() {
  return ({ station, online }) => {
    // No event tells that the way of driving has gone back to plain `direct`, but the summary does.
    const ride = station.summary?.ride && station.ride;
    show(byId("ride-state"), ride);
    if (!ride) return;
    setText(byId("ride-state-name"), online ? STATES[ride.state] : "Unknown");
    setText(byId("ride-state-offer"), online && ride.offer ? `· Offer: ${ride.offer}` : "");
    setText(byId("ride-state-detail"), online ? ride.detail : "");
    setAttribute(byId("ride-state-open"), "href", `/ride#${station.name}`);
  };
}
