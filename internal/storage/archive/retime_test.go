package archive_test

import (
	"context"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/retention"
	"genlock/internal/testkit"
)

var everything = archive.Selection{In: index.Always}

// booted is a take by a host that booted 100 s before noon, with a clock that is
// off by wrong.
func booted(camera, boot string, after, length, wrong time.Duration) testkit.Take {
	k := take(camera, after+wrong, length)
	k.Time = quality.Time{BootID: boot, HostOffsetUS: noon.Add(wrong - 100*second).UnixMicro(),
		Relative: !model.WallOf(k.Start).Plausible()}
	return k
}

func TestAutomaticRetime(t *testing.T) {
	in1970 := time.Unix(100, 0).Sub(noon)
	retime := func(t *testing.T, dir string, host host.State) []archive.Move {
		a := open(t, dir)
		moves, err := archive.NewRedater(a).PlanAutomatic(t.Context(), everything, host)
		must(t, err)
		must(t, archive.NewRedater(a).Retime(t.Context(), moves))
		if v, err := archive.Verify(t.Context(), a, archive.VerifyOptions{}); err != nil || len(v.Problems) > 0 {
			t.Errorf("%+v, %v", v, err)
		}
		return moves
	}
	for name, wrong := range map[string]time.Duration{"1970": in1970, "an hour ahead": time.Hour,
		"3 s ahead, so that runs overlap": 3 * second} {
		t.Run("a clock at "+name, func(t *testing.T) {
			dir := recorded(t, booted("door", "a", 0, 4*second, wrong), booted("door", "a", 4*second, 4*second, 0),
				booted("yard", "a", 0, 2*second, wrong))
			retime(t, dir, host.State{})
			if d, y := starts(t, dir, door), starts(t, dir, yard); !slices.Equal(d, []float64{0, 2, 4, 6}) ||
				!slices.Equal(y, []float64{0}) {
				t.Errorf("got %v and %v", d, y)
			}
			if s := segments(t, open(t, dir), door)[0]; s.Relative || s.Kept || s.BoundUS != 700+400 {
				t.Errorf("got %+v", s)
			}
			if again := retime(t, dir, host.State{}); len(again) > 0 {
				t.Errorf("a second time: %+v", again)
			}
		})
	}
	t.Run("rounding leaves no overlap", func(t *testing.T) {
		early := booted("door", "a", 0, 4*second, in1970)
		early.Time.HostOffsetUS -= 300
		dir := recorded(t, early, booted("door", "a", 4*second, 2*second, 0))
		retime(t, dir, host.State{})
		if s := segments(t, open(t, dir), door); s[1].EndUS != s[2].StartUS {
			t.Errorf("got %+v", s)
		}
	})
	t.Run("the present clock serves in the same boot only", func(t *testing.T) {
		dir := recorded(t, booted("door", "a", 0, 2*second, in1970), booted("yard", "b", 0, 2*second, in1970))
		moves := retime(t, dir,
			host.State{BootID: "a", At: model.UST(time.Hour), Wall: model.WallOf(noon.Add(time.Hour - 100*second))})
		if got := starts(t, dir, door); len(moves) != 1 || !slices.Equal(got, []float64{0}) {
			t.Errorf("got %v after %+v", got, moves)
		}
	})
	t.Run("a synchronised clock was not wrong", func(t *testing.T) {
		before := booted("door", "a", 0, 2*second, -time.Hour)
		before.Time.HostSynced = true
		if moves := retime(t, recorded(t, before, booted("door", "a", 2*second, 2*second, 0)), host.State{}); len(moves) > 0 {
			t.Errorf("got %+v", moves)
		}
	})
}

func TestShiftThatWouldOverlapIsRefused(t *testing.T) {
	a := open(t, recorded(t, take("door", 0, 4*second), take("door", 10*second, 4*second)))
	first := archive.Selection{In: index.Range{FromUS: 0, ToUS: noon.Add(second).UnixMicro()}}
	_, err := archive.NewRedater(a).PlanShift(t.Context(), first, 7*second)
	if err == nil || !strings.Contains(err.Error(), "would overlap") {
		t.Errorf("got %v", err)
	}
}

func TestRunsThatOverlapAlreadyCanMoveTogether(t *testing.T) {
	dir := recorded(t, take("door", 0, 4*second), take("door", 3*second, 2*second))
	must(t, shiftADay(t, dir))
	if got := starts(t, dir, door); !slices.Equal(got, []float64{86400, 86402, 86403}) {
		t.Errorf("got %v", got)
	}
}

// countdown is a context that ends after it has been asked so many times.
type countdown struct {
	context.Context
	left atomic.Int64
}

func (c *countdown) Err() error {
	if c.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

func TestInterruptedRetimeIsFinished(t *testing.T) {
	// Each file is to take the name of another.
	source := recorded(t, take("door", 0, 6*second), take("door", 8*second, 4*second))
	for _, shift := range []float64{4, -4} {
		interrupted := 0
		for steps := int64(0); ; steps++ {
			dir := t.TempDir()
			must(t, os.CopyFS(dir, os.DirFS(source)))
			a := open(t, dir)
			moves, err := archive.NewRedater(a).PlanShift(t.Context(), everything, time.Duration(shift)*second)
			must(t, err)
			ctx := &countdown{Context: t.Context()}
			ctx.left.Store(steps)
			err = archive.NewRedater(a).Retime(ctx, moves)
			must(t, a.Close())
			keepOnce(t, dir, 0, retention.Limits{})
			want := []float64{shift, 2 + shift, 4 + shift, 8 + shift, 10 + shift}
			if got := starts(t, dir, door); !slices.Equal(got, want) || len(files(t, dir, "door")) != 5 {
				t.Fatalf("after %d steps: got %v, want %v", steps, got, want)
			}
			if v, err := archive.Verify(t.Context(), open(t, dir), archive.VerifyOptions{}); err != nil || len(v.Problems) > 0 {
				t.Fatalf("after %d steps: %+v, %v", steps, v, err)
			}
			if err == nil {
				break
			}
			interrupted++
		}
		if interrupted < 5 {
			t.Errorf("interrupted only %d times", interrupted)
		}
	}
}
