package settle_test

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/settle"
	sim "genlock/internal/sim/clocksim"
)

var (
	cameras   = flag.Uint64("cameras", 300, "how many random cameras to try")
	firstSeed = flag.Uint64("seed", 0, "the seed of the first")
)

// breach describes how a track's times break the promise, if they do.
func breach(name string, least, most time.Duration, stated settle.Track, truth *sim.Track) string {
	if stated.Dating == nil {
		return ""
	}
	// Until an honest report has come, nothing shows an encoder delay that uses up the second which is allowed for it.
	var hidden time.Duration
	// The reports from after a jump are of no use for the frames from before it.
	jumped := len(truth.Jumps) > 0 && stated.Reports == hindsight.ReportsUnrelated
	unreported := truth.Reports != sim.Honest || truth.OnFetch || stated.Reports == hindsight.ReportsNone || jumped
	if unreported && min(stated.Bound.Late, truth.Delay) > hindsight.UnknownDelay*9/10 {
		hidden = truth.Delay
	}
	if most <= stated.Bound.Late+hidden && -least <= stated.Bound.Early {
		return ""
	}
	return fmt.Sprintf("%s is %v to %v late, and states %v by %s, %s, %s. ", name, least, most, stated.Bound,
		stated.Basis, stated.Reports, stated.Stamps)
}

func (d *draw) breach(o *outcome) string {
	return breach("video", o.least, o.most, o.Video, d.video) +
		breach("sound", o.soundLeast, o.soundMost, o.Audio, d.audio)
}

// wanders returns by how much no one constant is within each segment's wander bound of all its errors.
func (r *recording) wanders() time.Duration {
	least, most := time.Duration(math.MinInt64/2), time.Duration(math.MaxInt64/2)
	for _, f := range r.files {
		wander := f.last.Video.Bound.Wander
		least, most = max(least, f.last.most-wander), min(most, f.last.least+wander)
	}
	return least - most
}

// The bound must hold when a segment closes, and again after all later evidence.
func TestNoErrorIsOverItsBound(t *testing.T) {
	var honest, others figures
	for seed := *firstSeed; seed < *firstSeed+*cameras; seed++ {
		d := randomScene(seed)
		r := record(d.scene)
		if r.err != nil || len(r.files) == 0 {
			t.Errorf("%v: %d segments, %v", d, len(r.files), r.err)
		}
		// A delay of over a second is more than is allowed for, and shows while the host's clock is slewed.
		if excess := r.wanders(); excess > 0 && (d.hostSlew.PPM == 0 || d.video.Delay < hindsight.UnknownDelay) {
			t.Errorf("%v\n\twanders %v more than it states", d, excess)
		}
		for i, f := range r.files {
			if closed, last := d.breach(&f.closed), d.breach(&f.last); closed+last != "" {
				t.Errorf("%v\n\tsegment %d of %d, as it closed: %s; at last: %s", d, i, len(r.files), closed, last)
				break
			}
			if slices.ContainsFunc(d.camera.Tracks, func(t sim.Track) bool { return t.Reports != sim.Honest }) {
				others.add(f)
			} else {
				honest.add(f)
			}
		}
	}
	t.Logf("honest reports:\n%v\nothers:\n%v", &honest, &others)
}

// figures are those of docs/design/accuracy.md.
type figures struct {
	errors, bounds, ratios []float64
	rewrites               int
}

func (g *figures) add(f *file) {
	off, bound := f.last.error().Seconds()*1e3, f.last.bound().Seconds()*1e3
	g.errors, g.bounds, g.ratios = append(g.errors, off), append(g.bounds, bound), append(g.ratios, bound/off)
	g.rewrites += f.rewrites
}

func quantile(values []float64, share float64) float64 {
	slices.Sort(values)
	return values[min(len(values)-1, int(share*float64(len(values))))]
}

func (g *figures) String() string {
	text := fmt.Sprintf("%d segments, %d rewrites\n", len(g.errors), g.rewrites)
	text += "| share | 1% | 10% | 50% | 90% | 99% |\n"
	for i, values := range [][]float64{g.errors, g.bounds, g.ratios} {
		text += "| " + []string{"error, ms", "bound, ms", "bound over error"}[i]
		for _, share := range []float64{0.01, 0.1, 0.5, 0.9, 0.99} {
			if len(values) > 0 {
				text += fmt.Sprintf(" | %.1f", quantile(values, share))
			}
		}
		text += " |\n"
	}
	return text
}
