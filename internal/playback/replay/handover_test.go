package replay_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/playback/replay"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// copyBy is what a node records of a camera that started at noon.
func copyBy(node string, from, to, skew time.Duration, boundUS int64) testkit.Take {
	k := take(0, to)
	k.Skip, k.Skew, k.Time.Node, k.Time.Bound = from, skew, node, quality.Within(boundUS)
	return k
}

// framesOf checks that a selection has consecutive frames whose times rise, and returns the node of each.
func framesOf(t *testing.T, s replay.Selection) (nodes string) {
	t.Helper()
	var until, last model.Wall
	for p, err := range s.Parts(t.Context()) {
		must(t, err)
		if until != 0 && p.Start.Sub(until).Abs() > ms {
			t.Fatalf("after frame %d, one part ends %v before the next", len(nodes), p.Start.Sub(until))
		}
		if until = p.End; !p.Follows && !p.Frames[0].Key {
			t.Fatalf("frame %d is no key frame", len(nodes))
		}
		for _, e := range p.Frames {
			data, err := p.Sample(e, nil)
			must(t, err)
			truth, _ := readback.TruthOf(data)
			at := p.Time(&p.Video, e.PTS)
			if truth.Index != int64(len(nodes)) || at <= last {
				t.Fatalf("frame %d comes in place %d, %v after the last: %s", truth.Index, len(nodes), at.Sub(last), nodes)
			}
			nodes, last = nodes+p.Record.Node, at
		}
	}
	return nodes
}

func wide(s replay.Selection) replay.Selection {
	s.From = s.From.Add(-second)
	return s
}

func TestTheBetterCopyWins(t *testing.T) {
	damaged := copyBy("b", 0, 6*second, ms/10, 1000)
	damaged.Cut = []int64{60}
	for name, c := range map[string]struct {
		takes []testkit.Take
		want  string // a letter for each second
	}{
		"a tighter one comes and goes": {[]testkit.Take{copyBy("a", 0, 8*second, 0, 9000),
			copyBy("b", 3*second, 6500*ms, 3*ms, 2000)}, "aaabbbaa"},
		"a looser one takes over": {[]testkit.Take{copyBy("a", 0, 4700*ms, 0, 2000),
			copyBy("b", 3*second, 8*second, -3*ms, 9000)}, "aaaabbbb"},
		"damage outweighs the bound": {[]testkit.Take{copyBy("a", 0, 6*second, 0, 9000), damaged}, "bbaabb"},
	} {
		var want strings.Builder
		for _, node := range c.want {
			want.WriteString(strings.Repeat(string(node), 25))
		}
		if got := framesOf(t, wide(record(t, c.takes...))); got != want.String() {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestACopyThatCannotBeReadIsReplaced(t *testing.T) {
	for lost := range 3 {
		s := wide(record(t, copyBy("a", 0, 6*second, 0, 2000), copyBy("b", 0, 6*second, -4*ms, 9000)))
		var own []string
		for found, err := range s.Archive.Segments(t.Context(), s.Stream, index.Always) {
			must(t, err)
			if segment.NodeOf(found.Run) == "a" {
				own = append(own, found.Path)
			}
		}
		must(t, os.Remove(filepath.Join(s.Archive.Dir, own[lost])))
		if got := framesOf(t, s); len(got) != 150 || got[50*lost+30] != 'b' {
			t.Errorf("without segment %d, got %s", lost, got)
		}
	}
}

// Each node starts at a key frame before the last one ends. The clocks differ by up to 400 ms.
func TestCopiesGiveEachFrameOnce(t *testing.T) {
	for seed := range uint64(30) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			worst := []time.Duration{ms, 9 * ms, 200 * ms}[seed%3]
			var takes []testkit.Take
			var from, end time.Duration
			for _, node := range []string{"a", "b", "c"} {
				to := from + second + time.Duration(1+random.IntN(125))*40*ms
				if worst > 20*ms {
					// Times cannot tell which of two copies ends later if they end within the clocks' difference.
					to = to.Truncate(second) + 480*ms
				}
				k := copyBy(node, from, to, time.Duration(random.Int64N(int64(2*worst)))-worst, 0)
				k.Segment = time.Duration(2+random.IntN(2)) * second
				k.BoundUS = func() int64 { return 1000 + random.Int64N(9000) }
				takes, end = append(takes, k), max(end, to)
				from = time.Duration(random.IntN(int(end/second))) * second
			}
			s := wide(record(t, takes...))
			if got := framesOf(t, s); len(got) != int(end/(40*ms)) {
				t.Fatalf("got %d frames of %v: %s", len(got), end, got)
			}
			if worst > 20*ms {
				return // a browser starts over where the times jump by more than a frame
			}
			if got := clipFrames(t, s); got != int(end/(40*ms)) {
				t.Errorf("a browser gets %d frames of %v", got, end)
			}
		})
	}
}

// clipFrames counts the frames that a browser gets, one clip after another.
func clipFrames(t *testing.T, s replay.Selection) (frames int) {
	t.Helper()
	for continues := false; ; continues = true {
		c, err := s.Clip(t.Context(), replay.ClipRequest{Length: 700 * ms, Continues: continues})
		if errors.Is(err, replay.ErrNoFootage) {
			return frames
		}
		must(t, err)
		if continues && !c.Follows {
			t.Fatalf("the clip after frame %d does not follow", frames)
		}
		frames += int((time.Duration(c.NextUS-c.ZeroUS)*time.Microsecond + 20*ms) / (40 * ms))
		s.From = model.WallOfMicros(c.NextUS)
	}
}
