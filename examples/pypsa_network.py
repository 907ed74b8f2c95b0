"""Plan a small power system with PyPSA: what to build, under a CO₂ limit. The data are made up."""

import numpy as np
import pypsa

import pdhg


def network(hours: int = 72, buses: int = 3, seed: int = 0) -> pypsa.Network:
    rng, n = np.random.default_rng(seed), pypsa.Network()
    n.set_snapshots(range(hours))
    day = np.sin(2 * np.pi * (np.arange(hours) - 6) / 24)
    n.add("Carrier", ["AC", "gas", "wind", "solar", "battery"], co2_emissions=[0, 0.2, 0, 0, 0])
    n.add("Bus", names := [f"town {k}" for k in range(buses)], carrier="AC")
    for bus, neighbour in zip(names, names[1:] + names[:1], strict=True):
        n.add("Line", bus, bus0=bus, bus1=neighbour, x=0.1, r=0.01, s_nom=40, carrier="AC")
        n.add("Load", bus, bus=bus, p_set=100 + 30 * day + 10 * rng.random(hours))
        for kind, available, capital, running in (
            ("gas", 1.0, 5, 30),
            ("wind", rng.beta(2, 3, hours), 14, 0.1),
            ("solar", day.clip(0) * rng.uniform(0.6, 1, hours), 7, 0.01),
        ):
            costs = {
                "capital_cost": capital * hours * rng.uniform(0.8, 1.2),
                "marginal_cost": running * rng.uniform(0.8, 1.2),
            }
            n.add(
                "Generator",
                f"{bus} {kind}",
                bus=bus,
                carrier=kind,
                p_nom_extendable=True,
                p_max_pu=available,
                efficiency=0.5,
                **costs,
            )
        n.add(
            "StorageUnit",
            bus,
            bus=bus,
            carrier="battery",
            p_nom_extendable=True,
            capital_cost=9 * hours * rng.uniform(0.8, 1.2),
            max_hours=4,
            efficiency_store=0.9,
            cyclic_state_of_charge=True,
        )
    n.add(
        "GlobalConstraint",
        "co2",
        carrier_attribute="co2_emissions",
        sense="<=",
        constant=0.5 * hours * buses,
    )
    return n


if __name__ == "__main__":
    n = network()
    print(*pdhg.interfaces.linopy.optimize(n), f"at a cost of {n.objective:,.0f}")
    print(n.generators.groupby("carrier").p_nom_opt.sum().round(1).to_string())
    print(f"Power costs {n.buses_t.marginal_price.mean().mean():.1f} a MWh on average,")
    print(f"and CO2 {-n.global_constraints.mu['co2']:.1f} a tonne.")
