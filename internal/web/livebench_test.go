package web_test

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/systeminfo"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"genlock/config"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

// reader runs in the page. For each frame that the browser puts on the screen, it reads the true capture time from the
// strip in the picture, and takes the time of showing from the browser.
const reader = `new Promise((resolve) => {
	const videos = [...document.querySelectorAll("video")], frames = videos.map(() => []);
	const pen = new OffscreenCanvas(24, 3).getContext("2d", {willReadFrequently: true});
	pen.imageSmoothingEnabled = false;
	let over = false;
	videos.forEach((v, i) => v.requestVideoFrameCallback(function note(_, about) {
		const {width: w, height: h} = about;
		pen.drawImage(v, 0.05 * w, 34 / 45 * h, 0.9 * w, 9 / 45 * h, 0, 0, 24, 3);
		const {data} = pen.getImageData(0, 0, 24, 3);
		let captured = 0;
		for (let bit = 0; bit < 56; bit++) captured = 2 * captured + (data[4 * bit] > 128);
		frames[i].push([captured / 1000, performance.timeOrigin + about.expectedDisplayTime]);
		if (!over) v.requestVideoFrameCallback(note);
	}));
	setTimeout(() => { over = true; resolve(frames); }, 20000);
})`

// firstPictures gives the milliseconds from the start of loading the page until each tile has shown a picture.
const firstPictures = `new Promise(function look(resolve) {
	const tiles = [...document.querySelectorAll(".tile")];
	const shows = (t) => t.querySelector(".notice").hidden && t.querySelector("video").readyState >= 2;
	requestAnimationFrame(() => tiles.length > 0 && tiles.every(shows) ? resolve(performance.now()) : look(resolve));
})`

func awaited[T any](p tab, script string) T {
	p.Helper()
	result, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	must(p, err)
	return result
}

// The simulator sends only H.264, so a filter stands in for a camera of another codec.
const (
	toMJPEG = "avdec_h264 max-threads=1 ! jpegenc"
	toH265  = "avdec_h264 max-threads=1 ! capssetter caps=video/x-raw,framerate=25/1 ! " +
		"x265enc speed-preset=ultrafast tune=zerolatency key-int-max=50 ! h265parse"
)

// BenchmarkLive measures live view of simulated cameras of 640x360 with a key frame every 2 s, for 20 s. A frame
// arrives its camera's encoder delay after its capture. Each part is one fixed run, so give no -benchtime.
func BenchmarkLive(b *testing.B) {
	for _, c := range []struct {
		name   string
		delays []time.Duration
		fps    int
		keys   string
		// audio is the cameras' codec, and filter what turns their video into another.
		audio, filter string
	}{
		{"four alike", []time.Duration{60, 60, 60, 60}, 25, "", "", ""},
		{"four unlike", []time.Duration{60, 120, 200, 300}, 25, "", "", ""},
		{"one is 3 s late", []time.Duration{60, 60, 60, 3000}, 25, "", "", ""},
		{"with sound", []time.Duration{60, 60}, 25, "m", "", ""},
		{"with sound of 8 kHz", []time.Duration{60, 60}, 25, "m", "pcmu", ""},
		{"converted from H.265", []time.Duration{60}, 25, "", "", toH265},
		{"converted from MJPEG", []time.Duration{60}, 25, "", "", toMJPEG},
		{"5 frames a second", []time.Duration{60, 60}, 5, "", "", ""},
		{"nine", slices.Repeat([]time.Duration{60}, 9), 15, "", "", ""},
	} {
		b.Run(c.name, func(b *testing.B) {
			var all []cameras.Camera
			for i, delay := range c.delays {
				all = append(all, cameras.Camera{Name: fmt.Sprint("c", i), EncoderDelay: delay * ms, FPS: c.fps,
					GOP: 2 * c.fps, ReportInterval: 500 * ms, Audio: c.audio})
			}
			p := browse(b, "about:blank")
			address := record(b, all, "", func(camera *config.Camera) { camera.VideoFilter = c.filter }).WebURL()
			time.Sleep(10 * time.Second)
			var first []float64
			for range 5 {
				p.do(chromedp.Navigate("about:blank"), chromedp.Navigate(address))
				first = append(first, awaited[float64](p, firstPictures))
				time.Sleep(700 * ms)
			}
			b.ReportMetric(slices.Max(first), "first-picture-worst-ms")
			b.Logf("first pictures after %.0f ms", first)
			p.press(c.keys)
			time.Sleep(3 * time.Second)
			var locked [][][2]float64
			for i, frames := range awaited[[][][2]float64](p, reader) {
				var behind []float64
				for _, f := range frames {
					behind = append(behind, f[1]-f[0]-float64(c.delays[i]))
				}
				if len(behind) == 0 {
					b.Fatalf("tile %d showed nothing", i)
				}
				b.Logf("tile %d: %d frames, after arrival by %s", i, len(behind), summary(behind))
				if c.delays[i] < 1000 {
					locked = append(locked, frames)
				}
			}
			b.Logf("tiles apart by %s; labels %q", summary(apart(locked)),
				value[[]string](p, `grid.innerText.match(/\d+ s late/g) ?? []`))
		})
	}
}

func summary(millis []float64) string {
	slices.Sort(millis)
	return fmt.Sprintf("%.0f ms in the median, %.0f at the 99th percentile and %.0f at worst",
		millis[len(millis)/2], millis[len(millis)*99/100], slices.Max(millis))
}

// apart gives, whenever the first tile shows a new frame, how far apart the capture times on the screen are.
func apart(tiles [][][2]float64) (millis []float64) {
	for _, f := range tiles[0] {
		var shown []float64
		for _, frames := range tiles {
			if next := slices.IndexFunc(frames, func(g [2]float64) bool { return g[1] > f[1] }); next > 0 {
				shown = append(shown, frames[next-1][0])
			}
		}
		if len(shown) == len(tiles) {
			millis = append(millis, slices.Max(shown)-slices.Min(shown))
		}
	}
	return millis
}

// stopTimerInSleep makes the page's timer leave out a suspension, as it does while a laptop sleeps.
const stopTimerInSleep = `{
	const real = performance.now.bind(performance);
	let last = real(), slept = 0;
	performance.now = () => {
		if (real() - last > 5000) slept += real() - last;
		return (last = real()) - slept;
	};
}; true`

// sleep suspends all of this browser's processes.
func (p tab) sleep(length time.Duration) {
	info, err := chromedp.CallBrowser(p.ctx, systeminfo.GetProcessInfo, cdp.Empty{})
	must(p, err)
	for _, process := range info.ProcessInfo {
		_ = syscall.Kill(int(process.ID), syscall.SIGSTOP) // it may have ended
		defer func() { _ = syscall.Kill(int(process.ID), syscall.SIGCONT) }()
	}
	time.Sleep(length)
}

// BenchmarkBackToLive measures how long four tiles take to show pictures less than 0.6 s old again, by screenshots.
func BenchmarkBackToLive(b *testing.B) {
	var all []cameras.Camera
	for i := range 4 {
		all = append(all, cameras.Camera{Name: fmt.Sprint("c", i), GOP: 50, ReportInterval: 500 * ms})
	}
	recorder := record(b, all, "")
	p := browse(b, recorder.WebURL())
	value[bool](p, stopTimerInSleep)
	time.Sleep(10 * time.Second)
	measure := func(what string, least, most time.Duration) {
		began := time.Now()
		testkit.Until(b, what, func() bool {
			asked := time.Now()
			count, latest, by := spread(p.look())
			return count == 4 && time.Since(latest) > least && asked.Sub(latest)+by < most
		})
		b.Logf("%s: %v", what, time.Since(began).Round(ms))
		time.Sleep(2 * time.Second)
	}
	for range 3 {
		p.do(chromedp.KeyEvent(kb.ArrowLeft))
		measure("to the past", 4*time.Second, time.Minute)
		p.press("l")
		measure("from the past", 0, 600*ms)
		p.sleep(15 * time.Second)
		measure("after a sleep", 0, 600*ms)
		recorder.stop()
		time.Sleep(5 * time.Second)
		recorder.start(b)
		measure("after a restart", 0, 600*ms)
	}
}
