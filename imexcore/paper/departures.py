"""Where this code departs from the printed paper: (place, as printed, as computed)."""

DEPARTURES = (
    ("Table 6, TVB(4,4)", "c₁ = −697/24576, which is not even first order", "c₁ = +697/24576"),
    ("WENO β₁", "(w[i−1] + w[i+1])²", "(w[i−1] − w[i+1])²"),
    ("WENO β₂", "(3w[i−2] − 4w[i−1] + w[i])²", "(w[i−2] − 4w[i−1] + 3w[i])²"),
    ("Sixth-order ∂xx", "−b·p[i+2]", "+b·p[i+2]"),
    (
        "Rusanov fluxes",
        "dissipation inside each flux, which is unstable for ε ≤ 0.1",
        "dissipation outside the flux weights",
    ),
    (
        "Rusanov speed Θ",
        "either eigenvalue (±), unbounded as Δt/Δx is held",
        "the larger modulus, capped at max((1−θ)|f′|, 0.1·Δx/Δt); only (1−θ)|f′| in a smooth "
        "periodic run that outlasts its acoustic waves. Test 1 has no cap, and uses the inferred "
        "speed θΘ + (1−θ)|f′| on the jump in u",
    ),
    ("Fluxes of f and p", "f and p of the reconstructed u: second order", "f and p reconstructed"),
    (
        "Section 4, polynomials",
        "exponents n − j",
        "degree 2s, checked against the companion matrix",
    ),
    (
        "Section 4, AP-implicit BDF2",
        "uniformly stable for ε^α < 0.5",
        "stable only in a bounded window (Figure 3)",
    ),
    (
        "Test 1, v(x, 0)",
        "sin − cos, called well prepared",
        "kept as printed; well prepared would be sin − 2π·cos",
    ),
    (
        "Test 1, settings",
        "no final time; λ = 0.25; a third-order Runge-Kutta start",
        "inferred: 20 steps of the coarsest grid, or up to 100 in the longer rows; other steps, "
        "except for AP-implicit at ε = 0.001; 6 start-up steps of 10 substeps each, or of RK4 on "
        "substeps below ε² in that column",
    ),
    (
        "Test 1, rows",
        "N = 2⁸ … 2¹¹ in the text, and N = 128, 256, 512 in the tables",
        "inferred: row N compares the grids of 2N and 4N points, by 128 times the mean difference",
    ),
    ("Test 2, boundary", "zero flux", "zero gradient, which its erf solution needs"),
    ("Test 3, scaling", "k = 1/(2u) and α = 0", "multiplied through: τ = 2u, p = u|u|, α = 1"),
    (
        "Test 4, v(x, 0)",
        "both 0 and well prepared",
        "0, as in the formulas for the initial data",
    ),
    ("Tests 4b and 4c, u(x, 0)", "1 on the jumps", "the mean of both sides, so the mass is right"),
    ("Test 4c, boundary", "not stated", "zero gradient, since walls pile mass up at x = 0.5"),
    (
        "Tests 2-4, steps",
        "λ = 0.4 or 0.1",
        "as printed where that is stable and clean, else smaller, as each figure says",
    ),
    ("Tests 2-4, start", "third-order Runge-Kutta", "graded steps, which need no prepared data"),
    (
        "Figures 1-3",
        "values of Δt, α and ε^α, and the axes, not given in the text",
        "chosen here",
    ),
)
