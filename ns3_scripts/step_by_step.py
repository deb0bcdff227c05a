"""Plan once, let the nodes walk for a minute, and see what a new plan is worth."""

from mrmc import Session, solve

with Session(
    network={"nodes": 40}, mobility={"speed_mps": [1, 2]}, interval_s=0.1, broadcasts=1000
) as session:
    session.use(solve(session.discover(), "0").scheme)
    print(f"fresh plan: {session.broadcast(3).coverage:.1%}")

    session.wait(60)
    print(f"a minute later: {session.broadcast(3).coverage:.1%}")

    session.discover()
    session.use("auto")
    print(f"planned again: {session.broadcast(3).coverage:.1%}")
