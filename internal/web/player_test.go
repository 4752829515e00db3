package web_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"genlock/config"
	"genlock/internal/auth"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/readback"
	"genlock/internal/testkit"
	"genlock/pipeline"
)

const (
	ms    = time.Millisecond
	frame = 40 * ms
)

// recordFour records four cameras with different faults, until stop is called.
func recordFour(t *testing.T) *rig {
	cameras := []cameras.Camera{
		{Name: "a", VideoPPM: 20, EncoderDelay: 40 * ms},
		{Name: "b", VideoPPM: 450, AudioPPM: -300, EncoderDelay: 250 * ms, GOP: 50},
		{Name: "c", VideoPPM: -380, EncoderDelay: 120 * ms, PathDelay: 30 * ms, ClockOffset: time.Hour},
		{Name: "d", VideoPPM: 150, EncoderDelay: 500 * ms, Audio: "none"},
	}
	for i := range cameras {
		cameras[i].Width, cameras[i].Height, cameras[i].ReportInterval = 320, 180, 300*ms
	}
	return record(t, cameras, "a")
}

// rig is a recorder that serves the player, and its simulated cameras.
type rig struct {
	*pipeline.Recorder
	cameras *cameras.Server
	config  *config.Config
	stop    func()
}

// record records cameras until stop is called, and the sub stream of the one that is named.
func record(t testing.TB, all []cameras.Camera, withSub string, changes ...func(*config.Camera)) *rig {
	r := &rig{cameras: testkit.Serve(t, all...), config: &config.Config{
		Storage: config.Storage{Dir: t.TempDir(), Segment: 3 * time.Second}, Web: &config.Web{Listen: "127.0.0.1:0"},
	}}
	for i, c := range all {
		r.config.Cameras = append(r.config.Cameras, config.Camera{Name: c.Name, URL: r.cameras.URL(c.Name)})
		if c.Name == withSub {
			r.config.Cameras[i].SubURL = r.cameras.SubURL(c.Name)
		}
		for _, change := range changes {
			change(&r.config.Cameras[i])
		}
	}
	r.start(t)
	return r
}

// start starts a recorder. A second one has the address of the first.
func (r *rig) start(t testing.TB) {
	recorder, err := pipeline.NewRecorder(r.config, pipeline.Options{Log: quiet})
	must(t, err)
	r.Recorder = recorder
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { _ = recorder.Run(ctx) })
	address := strings.Trim(strings.TrimPrefix(recorder.WebURL(), "http:"), "/")
	r.stop = func() {
		cancel()
		running.Wait()
		r.config.Web.Listen = address
	}
	t.Cleanup(r.stop)
	testkit.Until(t, "all to record", func() bool {
		return !slices.ContainsFunc(recorder.Status(), func(s pipeline.StreamStatus) bool { return s.Frames == 0 })
	})
}

// watch looks until the tiles have reached a time, and demands that they stay
// within two frames. It returns how often each number of tiles had a picture.
func (p tab) watch(until time.Time) (seen [5]int) {
	p.Helper()
	var apart []time.Duration
	testkit.Until(p, "the playhead to move on", func() bool {
		count, latest, by := spread(p.look())
		seen[count]++
		apart = append(apart, by)
		return latest.After(until)
	})
	testkit.Aim(p, "the tiles are apart by up to", slices.Max(apart), 2*frame)
	// A busy machine holds single tiles up, and the player brings them back.
	testkit.Until(p, "the tiles to be in step", func() bool {
		_, _, by := spread(p.look())
		return by <= 2*frame
	})
	return seen
}

// liveTiles counts the tiles that show frames from after a time. Whenever the page has fetched footage from the disk,
// it moves that time up to the present, so only frames that come straight from the recorder count.
func (p tab) liveTiles(after *time.Time) int {
	p.Helper()
	asked, shown := time.Now(), p.look()
	if value[bool](p, `{
		const fetched = performance.getEntriesByType("resource").some((e) => e.name.includes("/clip?"));
		performance.clearResourceTimings();
		fetched }`) {
		*after = time.Now()
	}
	return len(slices.DeleteFunc(shown, func(at time.Time) bool {
		return at.Before(*after) || testkit.Accuracy() && asked.Sub(at) > 1800*ms
	}))
}

func (p tab) awaitLive(when string) {
	p.Helper()
	after := time.Now()
	if !testkit.Within(testkit.Patience, func() bool { return p.liveTiles(&after) == 4 }) {
		p.Fatalf("no four live pictures %s: since %v, the tiles show %v and say %q", when, after.UTC(), p.look(),
			value[string](p, "grid.innerText"))
	}
}

func (p tab) checkLive(recorder *rig) {
	p.Helper()
	inStep := func() bool {
		count, _, by := spread(p.look())
		return count == 4 && by <= 2*frame
	}
	p.awaitLive("at first")
	testkit.Until(p, "the tiles to be in step", inStep)

	// The stall lasts until it has been seen, however long a look takes.
	stalled := time.Now().Add(500 * ms)
	testkit.Until(p, "three tiles to go on without the fourth", func() bool {
		recorder.cameras.Stall("d", 2500*ms)
		return p.liveTiles(&stalled) == 3 && value[bool](p,
			`/s late|No picture/.test(grid.children[3].innerText) && !grid.children[0].innerText.includes("late")`)
	})

	p.press(kb.ArrowLeft)
	testkit.Until(p, "the past", func() bool {
		_, latest, _ := spread(p.look())
		return !latest.IsZero() && time.Since(latest) > 4*time.Second
	})
	value[bool](p, `const {send} = WebSocket.prototype;
		!!(WebSocket.prototype.send = function (order) { window.socket = this; send.call(this, order); })`)
	p.press("l")
	p.awaitLive("after the past")

	// After a sleep, the calendar has moved on and the connection is dead without having closed.
	value[bool](p, `socket.onmessage = null; const date = Date.now; !!(Date.now = () => date() + 3600e3)`)
	p.awaitLive("after a sleep")
	testkit.Until(p, "the tiles to be in step again", inStep)
}

func TestRealTimeFourCamerasStayInStep(t *testing.T) {
	recorder := recordFour(t)
	server := recorder.cameras
	start := time.Now()
	address := serve(t, recorder.config.Storage.Dir, config.Web{})
	time.Sleep(5 * time.Second)
	server.SetDown("c", true)
	gap := time.Now()
	time.Sleep(1500 * ms)
	server.SetDown("c", false)
	back := time.Now()
	p := browse(t, recorder.WebURL())

	t.Run("live", func(t *testing.T) { tab{t, p.ctx}.checkLive(recorder) })
	t.Run("live from the disk, where another process records", func(t *testing.T) {
		p := tab{t, p.ctx}
		p.open(address)
		testkit.Until(t, "four live pictures", func() bool {
			count, latest, _ := spread(p.look())
			return count == 4 && latest.After(gap)
		})
		p.watch(time.Now())
		_, latest, _ := spread(p.look())
		testkit.Aim(t, "it is behind by", time.Since(latest), 7*time.Second)
		p.until(`grid.innerText.match(/\d s late/g)?.length == 4`)
	})
	t.Run("health", func(t *testing.T) {
		p := tab{t, p.ctx}
		p.click("#show-health")
		p.until(`/5 of 5[^]*days[^]*bit\/s[^]*ppm[^]*Last error/.test(health.innerText) &&
			cards.querySelector("img").naturalWidth`)
		p.click("#show-player")
	})
	end := time.Now().Add(-time.Second)
	t.Run("live again after a restart", func(t *testing.T) {
		p := tab{t, p.ctx}
		p.open(recorder.WebURL())
		p.awaitLive("before the restart")
		recorder.stop()
		recorder.start(t)
		p.awaitLive("after the restart")
		p.open(address)
		p.until(`live.ariaPressed == "true"`)
		p.press(" ")
		p.until(`play.ariaLabel == "Play"`)
	})
	recorder.stop()

	t.Run("after a seek", func(t *testing.T) {
		p, random := tab{t, p.ctx}, rand.New(rand.NewPCG(1, 2))
		var bound time.Duration
		for _, camera := range recorder.config.Cameras {
			got, err := readback.Read(t.Context(), recorder.config.Storage.Dir, camera.Name, "main")
			must(t, err)
			bound = max(bound, got.WidestBound())
		}
		for i := range 8 {
			at := start.Add(time.Duration(random.Int64N(int64(4 * time.Second))))
			if i%2 == 1 {
				at = end.Add(-time.Duration(random.Int64N(int64(2 * time.Second))))
			}
			p.goTo(at)
			// A frame's stamp may be a millisecond off its true time.
			_, latest, by := spread(p.settled(4, at))
			testkit.AimWithin(t, "the tiles are apart by", by, frame+ms, frame+2*bound)
			testkit.AimWithin(t, "the newest is outside its frame by", max(0, latest.Sub(at), at.Sub(latest)-frame), 2*ms, bound)
		}
	})
	t.Run("after seeks that outrun the screen", func(t *testing.T) {
		p := tab{t, p.ctx}
		p.goTo(start)
		p.settled(4, start)
		// The first pair lies in what the tiles have fetched, and the second does not.
		for _, pair := range [][2]time.Time{{start.Add(time.Second), start.Add(2 * time.Second)}, {end, start}} {
			p.stall(func() {
				for _, at := range pair {
					p.goTo(at)
					p.until(fmt.Sprintf(
						`[...document.querySelectorAll("video")].every(v => !v.seeking && Math.abs(v.currentTime - %f) < 0.05)`,
						float64(at.UnixMicro())/1e6))
				}
			})
			p.settled(4, pair[1])
		}
	})
	t.Run("a step is one frame", func(t *testing.T) {
		p := tab{t, p.ctx}
		p.goTo(start)
		first := p.settled(4, start)[0]
		for _, step := range []struct {
			keys   string
			frames time.Duration
		}{{".", 1}, {"..", 3}, {",", 2}} {
			p.press(step.keys)
			testkit.Until(t, "the frame", func() bool { return (p.look()[0].Sub(first) - step.frames*frame).Abs() < ms })
		}
	})
	t.Run("a tile in a gap says so", func(t *testing.T) {
		p := tab{t, p.ctx}
		p.goTo(gap.Add(700 * ms))
		p.settled(3, gap.Add(700*ms))
		p.until(`grid.children[2].innerText.includes("No footage")`)
	})
	t.Run("playing with sound, across segments and the gap", func(t *testing.T) {
		p := tab{t, p.ctx}
		p.goTo(start)
		p.settled(4, start)
		// An iPhone opens its ManagedMediaSource only for an element that cannot play remotely.
		value[bool](p, `!!(Audio = class extends Audio { constructor() { super(); window.sound = this; } })`)
		p.press("m ")
		p.until(`window.sound?.src`)
		if !value[bool](p, `[sound, ...document.querySelectorAll("video")].every(e => e.disableRemotePlayback)`) {
			t.Error("an element allows remote playback")
		}
		// A busy machine gives few looks, and they can miss the gap.
		seen := p.watch(back.Add(6 * time.Second))
		if seen[4] == 0 || testkit.Accuracy() && (seen[3] == 0 || seen[4] < 10 || seen[0]+seen[1]+seen[2] > 0) {
			t.Errorf("looks by number of pictures: %v", seen)
		}
		p.press(" ")
	})
	t.Run("at each speed", func(t *testing.T) {
		p := tab{t, p.ctx}
		for _, keys := range []string{"[[", "]]]", "]", "]]"} {
			p.goTo(start)
			p.settled(4, start)
			p.press(keys + " ")
			testkit.Until(t, "the pictures to move", func() bool {
				_, latest, _ := spread(p.look())
				return latest.Sub(start) > 300*ms || value[bool](p, `play.ariaLabel == "Play"`)
			})
			value[bool](p, `play.ariaLabel == "Pause" && !play.click()`)
		}
		if rate := value[string](p, "rate.value"); rate != "16" {
			t.Errorf("the rate is %s", rate)
		}
	})
	t.Run("a link restores the time and the cameras", func(t *testing.T) {
		p := tab{t, p.ctx}
		p.open(fmt.Sprintf("%s#at_us=%d&camera=d&camera=a", address, start.UnixMicro()))
		p.settled(2, start)
		p.until(`/^d[^]*sub stream/.test(grid.innerText)`)
		p.press("2")
		p.settled(1, start)
		p.until(`!grid.innerText.includes("sub stream") && location.hash.includes("enlarge=a")`)
	})
}

func TestLoginAndExportInTheBrowser(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	user, err := auth.NewUser("ana", "correct horse")
	must(t, err)
	p := browse(t, serve(t, footage(t), config.Web{Users: []string{user}}))
	saved := p.downloads()
	p.until("login.open")
	p.fill("[name=username]", "ana")
	p.fill("[name=password]", "correct horse\r")
	p.settled(1, noon)
	if name := value[string](p, `grid.querySelector("figcaption b").textContent`); name != oddName {
		t.Errorf("the tile is called %q", name)
	}

	box := value[[3]float64](p, `(r => [r.left, r.width, r.bottom - 10])(timeline.getBoundingClientRect())`)
	p.mouse(chromedp.MousePressed, box[0]+0.42*box[1], box[2])
	p.mouse(chromedp.MouseMoved, box[0]+0.58*box[1], box[2])
	p.mouse(chromedp.MouseReleased, box[0]+0.58*box[1], box[2])
	p.click("#export-dialog .primary")
	if path := saved(".mp4"); !strings.HasSuffix(path, "20260601T120001.123456Z.mp4") {
		t.Errorf("got %s", path)
	}
	p.useMarks()
	// These share the browser, which takes long to start.
	t.Run("64 cameras", func(t *testing.T) { pagesThrough64Cameras(tab{t, p.ctx}) })
	mixed := mixedFootage(t)
	t.Run("converted clips", func(t *testing.T) { convertsClips(t, mixed) })
	t.Run("converted tiles", func(t *testing.T) { playsConverted(tab{t, p.ctx}, mixed) })
	t.Run("the limit of conversions", func(t *testing.T) { saysThatConversionsAreAtTheLimit(tab{t, p.ctx}, mixed) })
	t.Run("finding the moment", func(t *testing.T) { tab{t, p.ctx}.findTheMoment() })
}

// BenchmarkPlayer uses four cameras of 1280x720 at 2 Mbit/s, with a key frame every 2 s.
// Each part is one fixed run, so give no -benchtime.
func BenchmarkPlayer(b *testing.B) {
	const length = 6 * time.Minute
	dir := b.TempDir()
	for _, name := range []string{"a", "b", "c", "d"} {
		testkit.Record(b, dir, testkit.Take{Camera: cameras.Camera{Name: name, Width: 1280, Height: 720, GOP: 50,
			Bitrate: 2e6}, Start: noon, Length: length, Segment: time.Minute})
	}
	p := browse(b, serve(b, dir, config.Web{}))
	p.until("grid.children.length == 4")
	b.Run("seek until four pictures are on the screen", func(b *testing.B) {
		p, random := tab{b, p.ctx}, rand.New(rand.NewPCG(1, 2))
		var sum, worst float64
		const seeks = 20
		for range seeks {
			// The browser says when it has decoded the frame and painted, and the pixels then confirm which.
			at := noon.Add(time.Duration(random.Int64N(int64(length))))
			took, err := chromedp.Run(p.ctx, chromedp.Evaluate[float64](fmt.Sprintf(`(async () => {
				const there = v => !v.seeking && v.readyState >= 2 && Math.abs(v.currentTime - %f) < 0.05;
				const began = performance.now();
				time.value = %q; jump.requestSubmit();
				while (![...document.querySelectorAll("video")].every(there)) {
					if (performance.now() - began > 10000) throw new Error("no pictures");
					await new Promise(requestAnimationFrame);
				}
				await new Promise(requestAnimationFrame);
				return performance.now() - began;
			})()`, float64(at.UnixMicro())/1e6, at.Format(time.RFC3339Nano)), chromedp.EvalAwaitPromise))
			must(b, err)
			p.settled(4, at)
			sum, worst = sum+took, max(worst, took)
		}
		b.ReportMetric(sum/seeks, "mean-ms")
		b.ReportMetric(worst, "worst-ms")
	})
	b.Run("memory while playing at 4x", func(b *testing.B) {
		p := tab{b, p.ctx}
		p.goTo(noon)
		p.settled(4, noon)
		p.press("]]")
		for _, after := range []time.Duration{time.Minute, 3 * time.Minute, 5 * time.Minute} {
			deadline := time.Now().Add(2 * time.Minute)
			for p.press(" "); value[float64](p,
				`document.querySelector("video").currentTime`) < float64(noon.Add(after).Unix()); {
				time.Sleep(time.Second)
				if time.Now().After(deadline) {
					b.Fatal("the player has stopped")
				}
			}
			p.press(" ")
			for range 3 { // array buffers are freed a while after a collection
				time.Sleep(500 * ms)
				value[bool](p, "!gc()")
			}
			b.ReportMetric(value[float64](p, "performance.memory.usedJSHeapSize")/(1<<20), fmt.Sprintf("heap-MiB-at-%v", after))
			b.ReportMetric(value[float64](p,
				`(r => r.end(r.length - 1) - r.start(0))(document.querySelector("video").buffered)`),
				fmt.Sprintf("buffered-s-at-%v", after))
		}
	})
}
