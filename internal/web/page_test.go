package web_test

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"image/png"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/systeminfo"
	"github.com/chromedp/chromedp"

	"genlock/internal/sim/picture"
	"genlock/internal/testkit"
)

// tab is the player in Chromium, or with -firefox in Firefox.
type tab struct {
	testing.TB
	ctx context.Context
}

func browse(t testing.TB, address string) tab {
	t.Helper()
	if *firefoxCommand != "" {
		p := startFirefox(t)
		p.open(address)
		return p
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.WindowSize(1000, 900), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("js-flags", "--expose-gc"), chromedp.Flag("enable-precise-memory-info", true),
		chromedp.WSURLReadTimeout(testkit.Patience))
	ctx, closeBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() {
		closeTab()
		closeBrowser()
	})
	p := tab{t, ctx}
	p.do(chromedp.Navigate(address))
	return p
}

// onlyChromium skips the rest of a test in Firefox.
func (p tab) onlyChromium() {
	p.Helper()
	if p.firefox() != nil {
		p.Skip("the rest needs Chromium's own protocol")
	}
}

func (p tab) do(actions ...chromedp.Action[chromedp.Void]) {
	p.Helper()
	p.onlyChromium()
	must(p, chromedp.Do(p.ctx, actions...))
}

func value[T any](p tab, script string) (result T) {
	p.Helper()
	if f := p.firefox(); f != nil {
		f.evaluate(p, script, &result)
		return result
	}
	result, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](script))
	must(p, err)
	return result
}

func (p tab) until(script string) {
	p.Helper()
	testkit.Until(p, script, func() bool { return value[bool](p, "!!("+script+")") })
}

// logOut waits for the page that is loaded afterwards. A script that runs during the change of page fails.
func (p tab) logOut() {
	p.Helper()
	p.click("#logout")
	const asks = `!!document.querySelector("#login")?.open`
	if p.firefox() == nil {
		testkit.Until(p, asks, func() bool {
			open, err := chromedp.Run(p.ctx, chromedp.Evaluate[bool](asks))
			return err == nil && open
		})
	}
	p.until(asks)
}

func (p tab) press(keys string) {
	p.Helper()
	if f := p.firefox(); f != nil {
		f.press(p, keys)
		return
	}
	p.do(chromedp.KeyEvent(keys))
}

// open follows a link in a fresh page.
func (p tab) open(address string) {
	p.Helper()
	for _, next := range []string{"about:blank", address} {
		if f := p.firefox(); f != nil {
			f.navigate(p, next)
		} else {
			p.do(chromedp.Navigate(next))
		}
	}
}

// mouse moves the pointer to a point, or presses or releases its left button there.
func (p tab) mouse(kind input.DispatchMouseEventType, x, y float64) {
	p.Helper()
	if f := p.firefox(); f != nil {
		f.mouse(p, kind, x, y)
		return
	}
	p.do(chromedp.MouseEvent(kind, x, y, chromedp.ButtonLeft, chromedp.ClickCount(1)))
}

// hover moves the pointer to a point, with no button held.
func (p tab) hover(x, y float64) {
	p.Helper()
	if f := p.firefox(); f != nil {
		f.mouse(p, chromedp.MouseMoved, x, y)
		return
	}
	p.do(chromedp.MouseEvent(chromedp.MouseMoved, x, y))
}

// click waits for an element to show, and clicks its middle.
func (p tab) click(selector string) {
	p.Helper()
	element := fmt.Sprintf("document.querySelector(%q)", selector)
	p.until(element + "?.checkVisibility()")
	at := value[[2]float64](p, fmt.Sprintf(`%s.scrollIntoView({block: "nearest"});
		(r => [r.left + r.width / 2, r.top + r.height / 2])(%[1]s.getBoundingClientRect())`, element))
	p.mouse(chromedp.MousePressed, at[0], at[1])
	p.mouse(chromedp.MouseReleased, at[0], at[1])
}

// fill types into an element.
func (p tab) fill(selector, keys string) {
	p.Helper()
	p.until(fmt.Sprintf(`(e => e && (e.focus(), e == document.activeElement))(document.querySelector(%q))`, selector))
	p.press(keys)
}

// downloads returns a function that waits for the one file with a suffix that is saved from now on.
func (p tab) downloads() (saved func(suffix string) (path string)) {
	p.Helper()
	dir := p.TempDir()
	if f := p.firefox(); f != nil {
		dir = f.downloads
	} else {
		_, err := chromedp.CallBrowser(p.ctx, browser.SetDownloadBehavior,
			browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: dir})
		must(p, err)
	}
	return func(suffix string) (path string) {
		p.Helper()
		// A browser holds the name with an empty file until it has the whole.
		testkit.Until(p, "the download", func() bool {
			found, _ := filepath.Glob(filepath.Join(dir, "*"+suffix))
			if len(found) != 1 {
				return false
			}
			path = found[0]
			info, err := os.Stat(path)
			return err == nil && info.Size() > 0
		})
		return path
	}
}

// screenshot returns a PNG.
func (p tab) screenshot() []byte {
	p.Helper()
	if f := p.firefox(); f != nil {
		return f.screenshot(p)
	}
	shot, err := chromedp.Call(p.ctx, page.CaptureScreenshot, page.CaptureScreenshotParams{OptimizeForSpeed: new(true)})
	must(p, err)
	return shot.Data
}

// goTo types a time.
func (p tab) goTo(at time.Time) {
	p.Helper()
	value[bool](p, fmt.Sprintf(`time.value = %q; !jump.requestSubmit()`, at.UTC().Format(time.RFC3339Nano)))
}

// stall suspends this browser's compositor for a while, as a busy machine may.
func (p tab) stall(during func()) {
	p.Helper()
	p.onlyChromium()
	info, err := chromedp.CallBrowser(p.ctx, systeminfo.GetProcessInfo, cdp.Empty{})
	must(p, err)
	i := slices.IndexFunc(info.ProcessInfo, func(process *systeminfo.ProcessInfo) bool { return process.Type == "GPU" })
	if i < 0 {
		p.Fatal("the browser has no compositor process")
	}
	pid := int(info.ProcessInfo[i].ID)
	must(p, syscall.Kill(pid, syscall.SIGSTOP))
	defer func() { must(p, syscall.Kill(pid, syscall.SIGCONT)) }()
	during()
}

// look takes one picture of the screen, and reads the true time in each tile. It
// is zero where the tile shows no frame.
func (p tab) look() (times []time.Time) {
	p.Helper()
	boxes := value[[][4]float64](p,
		`[...document.querySelectorAll("video")].map(v => v.getBoundingClientRect())
			.map(r => [r.left, r.top, r.right, r.bottom])`)
	screen, err := png.Decode(bytes.NewReader(p.screenshot()))
	must(p, err)
	for _, b := range boxes {
		at, _ := picture.Read(screen.(interface {
			SubImage(image.Rectangle) image.Image
		}).SubImage(image.Rect(int(b[0]), int(b[1]), int(b[2]), int(b[3]))))
		times = append(times, at)
	}
	return times
}

// spread returns how many tiles show a frame, the latest time, and how far back the earliest is.
func spread(times []time.Time) (count int, latest time.Time, by time.Duration) {
	times = slices.DeleteFunc(slices.Clone(times), time.Time.IsZero)
	if len(times) == 0 {
		return 0, latest, 0
	}
	latest = slices.MaxFunc(times, time.Time.Compare)
	return len(times), latest, latest.Sub(slices.MinFunc(times, time.Time.Compare))
}

// settled waits until so many tiles show frames from shortly before a time, and
// go on showing them.
func (p tab) settled(tiles int, at time.Time) (times []time.Time) {
	p.Helper()
	if !testkit.Within(testkit.Patience, func() bool {
		before := times
		times = p.look()
		count, latest, by := spread(times)
		return count == tiles && latest.Sub(at).Abs()+by < 300*time.Millisecond && slices.Equal(times, before)
	}) {
		p.Fatalf("at %v the tiles show %v", at.UTC(), times)
	}
	return times
}
