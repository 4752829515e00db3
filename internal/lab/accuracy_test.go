package lab_test

import (
	"flag"
	"fmt"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"genlock/internal/lab/methods"
	"genlock/internal/sim/clocksim"
	"genlock/internal/testkit"
)

var update = flag.Bool("update", false, "rewrite the table in docs/design/accuracy.md")

const accuracyPage = "../../docs/design/accuracy.md"

var accuracyTable = regexp.MustCompile(`(?m)^\| camera and network.*\n(\|.*\n)*`)

func after20Minutes(size time.Duration) []clocksim.Change {
	return []clocksim.Change{{At: 20 * time.Minute, Size: size}}
}

// accuracyRows are the rows of the table. Each changes a wired camera that is 100 ppm fast.
var accuracyRows = []struct {
	name string
	// limitMS is the most that genlock may be off. -update does not change it.
	limitMS float64
	change  func(*clocksim.Camera, *clocksim.Track)
}{
	{"perfect crystal, clock on NTP", 0.75, func(_ *clocksim.Camera, v *clocksim.Track) { v.PPM = clocksim.Steady(0) }},
	{"the same over Wi-Fi, 15 ms of jitter", 6.5, func(c *clocksim.Camera, v *clocksim.Track) {
		v.PPM = clocksim.Steady(0)
		c.Jitter = clocksim.Exponential(15 * ms)
	}},
	{"the same, 20 ms slower one way", 20.5, func(c *clocksim.Camera, v *clocksim.Track) {
		v.PPM = clocksim.Steady(0)
		c.Queue = func(time.Duration) time.Duration { return 20 * ms }
	}},
	{"100 ppm fast", 0.5, func(*clocksim.Camera, *clocksim.Track) {}},
	{"100 ppm, a 3 s stall", 0.5, func(c *clocksim.Camera, _ *clocksim.Track) {
		c.Stalls = after20Minutes(3 * time.Second)
	}},
	{"100 ppm, the clock steps by 2 s", 0.5, func(c *clocksim.Camera, _ *clocksim.Track) {
		c.ClockSteps = after20Minutes(2 * time.Second)
	}},
	{"100 ppm, RTP time jumps by 5 s", 0.5, func(_ *clocksim.Camera, v *clocksim.Track) {
		v.Jumps = after20Minutes(5 * time.Second)
	}},
	// Without reports, nothing shows the encoder's 80 ms.
	{"100 ppm, no sender reports", 80.5, func(_ *clocksim.Camera, v *clocksim.Track) { v.Reports = clocksim.None }},
	{"800 ppm slow", 0.5, func(_ *clocksim.Camera, v *clocksim.Track) { v.PPM = clocksim.Steady(-800) }},
}

func TestAccuracy(t *testing.T) {
	table := "| camera and network | " + strings.Join(methods.Names[:], " | ") + " |\n|---|---:|---:|---:|---:|---:|\n"
	for seed, row := range accuracyRows {
		c := clocksim.Wired(uint64(seed), clocksim.Video(100))
		c.Tracks[0].Delay = 80 * ms
		row.change(&c, &c.Tracks[0])
		worstMS := map[string]float64{}
		for _, m := range measure(c, time.Hour).Tracks[0].Methods {
			worstMS[m.Name] = m.WorstMS
		}
		got, measured := worstMS["genlock"]
		if !measured || !(got <= row.limitMS) {
			t.Errorf("%s: the errors are %v ms, and genlock's limit is %v", row.name, worstMS, row.limitMS)
		}
		table += tableRow(row.name, worstMS)
	}

	page, err := os.ReadFile(accuracyPage)
	testkit.Must(t, err)
	if *update {
		testkit.Must(t, os.WriteFile(accuracyPage, accuracyTable.ReplaceAllLiteral(page, []byte(table)), 0o600))
	} else if !sameTable(string(accuracyTable.Find(page)), table) {
		t.Errorf("the page is out of date, so run with -update; the table is now\n%s", table)
	}
}

func tableRow(name string, worstMS map[string]float64) string {
	row := "| " + name
	for _, method := range methods.Names {
		cell := "-"
		if worst, ok := worstMS[method]; ok {
			cell = fmt.Sprintf("%.1f", worst)
		}
		row += " | " + cell
	}
	return row + " |\n"
}

// sameTable reports whether two tables have the same words, and figures that differ by at
// most one in the last digit, as rounding may make them.
func sameTable(a, b string) bool {
	cellsA, cellsB := strings.Split(a, "|"), strings.Split(b, "|")
	if len(cellsA) != len(cellsB) {
		return false
	}
	for i := range cellsA {
		x, errA := strconv.ParseFloat(strings.TrimSpace(cellsA[i]), 64)
		y, errB := strconv.ParseFloat(strings.TrimSpace(cellsB[i]), 64)
		near := errA == nil && errB == nil && math.Abs(x-y) < 0.15
		if !near && cellsA[i] != cellsB[i] {
			return false
		}
	}
	return true
}
