# Compares bubbleTracks.water.dat with case 1 of Hysing et al., Int. J. Numer. Meth. Fluids 60 (2009) 1259.

/^#/ { for (i = 2; i <= NF; i++) column[$i] = i - 1; next }

$column["id"] == 0 {                        # the largest bubble of its time
    time = $column["Time"]
    circularity = $column["sphericity"]     # which is what that column holds in a 2D case
    velocity = $column["Uy"]
    centre = $column["y"]
    if (!rows++ || circularity < least) { least = circularity; leastTime = time }
    if (velocity > greatest) { greatest = velocity; greatestTime = time }
}

function show(name, found, at, reference, referenceAt) {
    printf "%-24s %7.4f %6.2f %11.4f %6s %+10.2f %%\n", name, found, at, reference, referenceAt, 100 * (found / reference - 1)
}

END {
    printf "\n%-24s %7s %6s %11s %6s %12s\n", "Hysing's case 1", "here", "at t", "reference", "at t", "difference"
    show("least circularity", least, leastTime, 0.9013, "1.90")
    show("greatest rise velocity", greatest, greatestTime, 0.2417, "0.924")
    if (time == 3)
        show("height of the centre", centre, time, 1.0817, "3.00")
    else
        print "The reference runs to t = 3, and this run to t = " time "."
}
