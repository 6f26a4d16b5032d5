# Compares the period in gauges.water.dat with linear theory for the tank's first mode: omega^2 = g k tanh(k h).

BEGIN { tankLength = 0.6; gauges = 6; g = 9.81; pi = atan2(0, -1) }

/^#/ { for (i = 2; i <= NF; i++) column[$i] = i - 1; next }

{
    time = $column["Time"]
    mode = h = 0
    for (i = 0; i < gauges; i++) {          # weighting by the first mode's shape cancels the modes 2 to 10
        mode += $column["elevation" i] * cos(pi * (i + 0.5) / gauges)
        h += $column["depth" i] / gauges
    }
    if (!rows++) {
        depth = h
    } else if ((mode < 0) != (modeBefore < 0)) {
        last = time - (time - timeBefore) * mode / (mode - modeBefore)
        if (!crossings++) first = last
    }
    timeBefore = time
    modeBefore = mode
}

END {
    if (crossings < 2) {
        print "The wave has not changed sign twice by t = " time ", so there is no period yet."
        exit
    }
    period = 2 * (last - first) / (crossings - 1)
    k = pi / tankLength
    theory = 2 * pi / sqrt(g * k * (1 - 2 / (exp(2 * k * depth) + 1)))
    printf "\nStanding wave in %.3f m of water, over %d half periods\n", depth, crossings - 1
    printf "period at the gauges  %.4f s\n", period
    printf "linear theory         %.4f s\n", theory
    printf "difference            %+.2f %%\n", 100 * (period / theory - 1)
}
