package archive_test

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/clock/settle"
	"genlock/internal/durable"
	"genlock/internal/sim/clocksim"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the random histories")
	histories = flag.Uint64("histories", 40, "how many random histories to try")
)

const (
	diskSize = 10 << 20
	minFree  = 2 << 20
)

// world is an archive on real files, with a recorder and a user, on a clock and a disk that the test moves.
type world struct {
	*testing.T
	*rand.Rand
	auditor
	dir         string
	now, booted time.Time
	ballast     int64
	// cameras and config are those of the config file. writer is nil while the recorder is stopped.
	cameras []string
	config  retention.Limits
	writer  *archive.Writer
	// fuse counts the steps until a crash, if it is positive.
	fuse int
	// planning is set once a round has come to the limits.
	planning bool
	story    []string
}

// worlds holds each world by its folder.
var worlds sync.Map

func TestRandomHistoriesLoseNoFootage(t *testing.T) {
	hear := func(path string) {
		for dir := path; dir != "/"; dir = filepath.Dir(dir) {
			if w, ok := worlds.Load(dir); ok {
				w.(*world).step()
			}
		}
	}
	durable.OnStep.Store(&hear)
	defer durable.OnStep.Store(nil)
	var mu sync.Mutex
	seen := map[string]int{}
	t.Run("seeds", func(t *testing.T) {
		for seed := *firstSeed; seed < *firstSeed+*histories; seed++ {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				w := live(t, seed)
				mu.Lock()
				defer mu.Unlock()
				for what, n := range w.seen {
					seen[what] += n
				}
			})
		}
	})
	t.Log(seen)
	for _, what := range []string{"crashes", "deletions", "moves of protected segments", "waits", "spared segments"} {
		if seen[what] == 0 && *histories >= 40 {
			t.Errorf("the histories have no %s", what)
		}
	}
}

func live(t *testing.T, seed uint64) *world {
	// Syncs would take most of the time, and no step depends on them.
	dir, err := os.MkdirTemp("/dev/shm", "genlock")
	if err != nil {
		dir = t.TempDir()
	}
	w := &world{T: t, Rand: rand.New(rand.NewPCG(seed, 0)), auditor: newAuditor(), dir: dir, now: noon,
		booted: noon.Add(-time.Hour), cameras: []string{"door", "yard"}}
	defer func() {
		if w.stop(); t.Failed() {
			t.Log(strings.Join(w.story, "\n"))
		}
		must(t, os.RemoveAll(dir))
	}()
	acts := []func(){w.record, w.record, w.record, w.mark, w.mark, w.unmark, w.refit, w.shift, w.rename, w.reload,
		w.reload, w.fill, w.wait, w.tidy, w.tidy, w.tidy, w.stop}
	for i := 0; i < 40 && !t.Failed(); i++ {
		acts[w.IntN(len(acts))]()
		w.audit(w, false)
	}
	// In the end the limits are as tight as they can be, so that only protection keeps anything.
	w.stop()
	w.config, w.now = w.limits(retention.Limit{Age: second}, nil), w.now.Add(day)
	w.start()
	w.tidyNow(false)
	v, err := archive.Verify(t.Context(), w.writer.Archive, archive.VerifyOptions{})
	if err != nil || len(v.Problems) > 0 {
		t.Errorf("verify finds %+v: %v", v.Problems, err)
	}
	return w
}

func (w *world) tell(format string, args ...any) {
	w.story = append(w.story, fmt.Sprint(w.now.Sub(noon), " ")+fmt.Sprintf(format, args...))
}

type crashed struct{}

func (w *world) step() {
	if w.fuse--; w.fuse == 0 {
		panic(crashed{})
	}
}

// stepping is a context that counts each look at it as a step.
type stepping struct {
	context.Context
	w *world
}

func (s stepping) Err() error {
	s.w.step()
	return nil
}

// mayCrash runs a job, which one time in three is stopped at a random step. It reports whether the job has finished.
func (w *world) mayCrash(likely bool, job func(context.Context)) (finished bool) {
	if w.fuse = 0; likely && w.IntN(3) == 0 {
		w.fuse = 1 + w.IntN(1+w.IntN(60))
	}
	worlds.Store(w.dir, w)
	defer worlds.Delete(w.dir)
	defer func() {
		if cause := recover(); cause == (crashed{}) {
			w.tell("crash")
			w.seen["crashes"]++
		} else if cause != nil {
			panic(cause)
		}
	}()
	job(stepping{w.Context(), w})
	return true
}

// command runs as a process of its own.
func (w *world) command(job func(context.Context, *archive.Archive) error) {
	a, err := archive.Open(w.Context(), w.dir, quiet)
	must(w.T, err)
	w.mayCrash(true, func(ctx context.Context) {
		if err := job(ctx, a); err != nil {
			w.tell("refused: %v", err)
		}
	})
	must(w.T, a.Close())
}

func (w *world) start() {
	if w.writer != nil {
		return
	}
	w.tell("start")
	var err error
	w.writer, err = archive.NewWriter(w.dir, func() host.State {
		return host.State{At: model.UST(w.now.Sub(w.booted)), Wall: model.WallOf(w.now), Synced: true, BootID: "boot"}
	}, quiet)
	must(w.T, err)
	w.writer.SetSpace(func() (archive.Space, error) {
		// A round finishes any re-dating first, which changes the sizes that the limits go by.
		if !w.planning {
			w.planning = true
			w.audit(w, false)
		}
		return archive.Space{Free: w.free(), Total: diskSize}, nil
	})
	w.writer.Janitor.Retain(w.config)
	w.started(w.config)
	w.audit(w, false)
}

func (w *world) stop() {
	if w.writer != nil {
		w.tell("stop")
		must(w.T, w.writer.Close())
		w.writer = nil
	}
}

func (w *world) free() int64 {
	free := diskSize - w.ballast
	for _, f := range w.scan(w) {
		free -= f.bytes
	}
	return free
}

func (w *world) record() {
	w.start()
	shoot := testkit.Shoot{Camera: clocksim.Wired(w.Uint64(), clocksim.Video(30)), Name: w.cameras[w.IntN(2)],
		Start: w.now, Booted: w.booted, Length: time.Duration(2+w.IntN(5)) * second, Segment: second}
	if _, configured := w.config.Cameras[shoot.Name]; !configured && w.config.Cameras != nil {
		return
	}
	w.tell("record %s for %v", shoot.Name, shoot.Length)
	shoot.Record(w.T, w.dir)
	w.now = w.now.Add(shoot.Length + second)
	if paths := files(w.T, w.dir, shoot.Name); w.IntN(4) == 0 {
		w.tell("crash before the last segment has its name")
		newest := slices.MaxFunc(paths, func(a, b string) int {
			ra, _, _ := segment.ReadRecord(a)
			rb, _, _ := segment.ReadRecord(b)
			return int(ra.OriginUS() - rb.OriginUS())
		})
		must(w.T, os.Rename(newest, newest+segment.Unfinished))
		w.stop()
	}
}

// some returns a random segment.
func (w *world) some() (file, bool) {
	all := slices.SortedFunc(maps.Values(w.files), func(a, b file) int { return int(a.OriginUS() - b.OriginUS()) })
	if len(all) == 0 {
		return file{}, false
	}
	return all[w.IntN(len(all))], true
}

func (w *world) mark() {
	f, ok := w.some()
	if !ok {
		return
	}
	// Those near an edge are the ones that a small move takes off their segment.
	m := marks.Mark{Label: fmt.Sprint("mark ", len(w.story)), Protect: w.IntN(5) > 0,
		StartUS: []int64{f.StartUS, f.EndUS - 1, f.StartUS + w.Int64N(f.EndUS-f.StartUS)}[w.IntN(3)]}
	m.EndUS = m.StartUS + []int64{0, 0, 3e6, 30e6}[w.IntN(4)]
	if w.IntN(3) > 0 {
		m.Cameras = []string{f.camera}
	}
	w.tell("%+v", m)
	w.command(func(ctx context.Context, a *archive.Archive) error {
		_, err := a.Marks().Add(ctx, m, nil)
		return err
	})
}

// unmark removes a mark with its copies, which have the same label.
func (w *world) unmark() {
	a := open(w.T, w.dir)
	defer func() { _ = a.Close() }()
	set, err := a.Marks().All()
	if must(w.T, err); len(set.Marks) == 0 {
		return
	}
	label := set.Marks[w.IntN(len(set.Marks))].Label
	w.tell("remove %s", label)
	for _, m := range set.Marks {
		if m.Label == label {
			must(w.T, a.Marks().Remove(m.ID))
		}
	}
	delete(w.protected, label)
}

func (w *world) refit() {
	offset := []time.Duration{0, 78, 500, -500, 3000, -3000}[w.IntN(6)] * time.Millisecond
	w.tell("refit with an offset of %v", offset)
	w.command(func(ctx context.Context, a *archive.Archive) error {
		_, err := archive.NewRedater(a).Refit(ctx, archive.RefitOptions{Selection: everything,
			Adjust: func(_ index.Stream, h *settle.Header, _ segment.Span) { h.Video.Offset = offset }})
		return err
	})
}

func (w *world) shift() {
	f, _ := w.some()
	chosen := everything
	switch w.IntN(3) {
	case 0:
		chosen.Camera = f.camera
	case 1:
		chosen.Runs = []string{f.Run}
	}
	by := []time.Duration{second, -2 * second, 9 * second, time.Hour, -time.Hour, -day}[w.IntN(6)]
	w.tell("shift %+v by %v", chosen, by)
	w.command(func(ctx context.Context, a *archive.Archive) error {
		r := archive.NewRedater(a)
		moves, err := r.Interrupted()
		if moves == nil && err == nil {
			moves, err = r.PlanShift(ctx, chosen, by)
		}
		if err != nil || len(moves) == 0 {
			return err
		}
		return r.Retime(ctx, moves)
	})
}

func (w *world) rename() {
	w.start() // which finishes an earlier one
	w.stop()
	i := w.IntN(2)
	job := remote.Renaming{From: w.cameras[i], To: fmt.Sprint("camera ", len(w.story))}
	w.cameras[i], w.renamed[job.From] = job.To, job.To
	w.config.Cameras = maps.Clone(w.config.Cameras)
	if own, ok := w.config.Cameras[job.From]; ok {
		w.config.Cameras[job.To] = own
		delete(w.config.Cameras, job.From)
	}
	if w.IntN(3) == 0 {
		w.tell("rename %+v by hand", job)
		_ = os.Rename(filepath.Join(w.dir, job.From), filepath.Join(w.dir, job.To)) // if it has recorded
		return
	}
	w.tell("rename %+v", job)
	w.command(func(ctx context.Context, a *archive.Archive) error {
		_, err := archive.Rename(ctx, a, job)
		return err
	})
}

func (w *world) limits(all retention.Limit, own func() retention.Limit) retention.Limits {
	l := retention.Limits{All: all, Cameras: map[string]retention.Limit{}}
	for _, camera := range w.cameras {
		if l.Cameras[camera] = (retention.Limit{}); own != nil {
			l.Cameras[camera] = own()
		}
	}
	return l
}

func (w *world) reload() {
	some := func() retention.Limit {
		return retention.Limit{Age: []time.Duration{0, 0, 20 * second, time.Hour, 30 * day}[w.IntN(5)],
			Size: []int64{0, 0, 0, 20e3, 60e3}[w.IntN(5)]}
	}
	w.config = w.limits(some(), some)
	w.config.MinFree = minFree * w.Int64N(2)
	if w.IntN(3) == 0 { // the file is cut short
		delete(w.config.Cameras, w.cameras[w.IntN(2)])
	}
	w.tell("config %+v", w.config)
	if w.writer != nil {
		w.writer.Janitor.Propose(w.config)
		w.reloaded(w.config)
	}
}

func (w *world) fill() {
	w.ballast += w.free() - []int64{8 << 20, minFree - w.Int64N(30e3), 3 << 19, 1<<20 - w.Int64N(10e3)}[w.IntN(4)]
	w.tell("fill the disk until %d bytes are free", w.free())
}

func (w *world) wait() {
	w.now = w.now.Add([]time.Duration{30 * second, 9 * time.Minute, 11 * time.Minute, 2 * time.Hour}[w.IntN(4)])
}

func (w *world) tidy() {
	w.start()
	w.tidyNow(true)
}

func (w *world) tidyNow(mayCrash bool) {
	w.tell("tidy")
	w.planning = false
	finished := w.mayCrash(mayCrash, w.writer.Tidy)
	w.tell("problem: %q", w.writer.Problem())
	w.audit(w, true)
	w.tidied(w, finished)
	if !finished {
		w.stop()
	}
}
