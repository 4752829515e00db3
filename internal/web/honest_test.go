package web_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"genlock/config"
	"genlock/internal/monitor/status"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
	"genlock/internal/web"
)

// faulty stands between a page and its server, and answers some requests itself.
type faulty struct {
	*httptest.Server
	fault   atomic.Pointer[fault]
	exports atomic.Int64
}

type fault struct {
	path   string
	handle http.HandlerFunc
}

func hangUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

func newFaulty(t *testing.T, base string) *faulty {
	to, err := url.Parse(base)
	must(t, err)
	f, proxy := &faulty{}, httputil.NewSingleHostReverseProxy(to)
	proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) {}
	f.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/export") {
			f.exports.Add(1)
		}
		if fault := f.fault.Load(); fault != nil && strings.HasSuffix(r.URL.Path, fault.path) {
			fault.handle(w, r)
		} else {
			proxy.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(f.Close)
	return f
}

// doubleClick presses twice at one place, whatever comes to lie there.
func (p tab) doubleClick(selector string) {
	at := value[[2]float64](p, fmt.Sprintf(`(r => [r.left + r.width / 2, r.top + r.height / 2])(
		document.querySelector(%q).getBoundingClientRect())`, selector))
	for count := 1; count <= 2; count++ {
		p.do(chromedp.MouseClickXY(at[0], at[1], chromedp.ClickCount(count)))
		time.Sleep(200 * ms)
	}
}

func (p tab) says(selector, text string) {
	p.Helper()
	p.until(fmt.Sprintf(`(e => e?.checkVisibility() && e.innerText.includes(%q))(document.querySelector(%q))`,
		text, selector))
}

// keepShot saves a picture of the screen, if GENLOCK_TEST_SHOTS names a folder for that.
func (p tab) keepShot(name string) {
	if dir := os.Getenv("GENLOCK_TEST_SHOTS"); dir != "" {
		must(p, os.WriteFile(filepath.Join(dir, name+".png"), p.screenshot(), 0o600))
	}
}

func TestThePlayerNeverMisleads(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	const token = "a token of some length"
	dir := t.TempDir()
	testkit.Record(t, dir, testkit.Take{Camera: cameras.Camera{Name: "door"}, Start: noon, Length: 3 * time.Minute,
		Segment: time.Minute})
	var report atomic.Pointer[status.Report]
	report.Store(&status.Report{Streams: []status.Stream{{Camera: "door", Stream: "main", State: status.Recording}}})
	base := serve(t, dir, config.Web{Token: token}, func(o *web.Options) {
		o.Status = func(context.Context) (status.Report, error) { return *report.Load(), nil }
	})
	link := newFaulty(t, base)
	p := browse(t, fmt.Sprintf("%s/#utc=1&camera=door&at_us=%d", link.URL, us(40*time.Second)))
	p.fill("#login [name=password]", token+kb.Enter)
	p.settled(1, noon.Add(40*time.Second))
	step := func(name string, test func(p tab)) {
		t.Run(name, func(t *testing.T) {
			defer link.fault.Store(nil)
			test(tab{t, p.ctx})
		})
	}

	step("a typed time is read by what is shown", func(p tab) {
		p.fill("#time", "-30s")
		p.says("#meant", "Monday 2026-06-01 12:00:10.123 UTC")
		p.press(kb.Enter)
		p.settled(1, noon.Add(10*time.Second))
		p.press("b")
		p.fill("#mark-dialog [name=to]", "12:01")
		p.says("#mark-dialog [name=to] + output", "Monday 2026-06-01 12:01:00.000 UTC")
		p.press(kb.Escape)
	})
	step("playback waits for the server", func(p tab) {
		p.press(" ")
		link.fault.Store(&fault{"", hangUp})
		p.says("#banner", "cannot be reached. Playback waits")
		stopped := value[string](p, "time.value")
		time.Sleep(time.Second)
		if now := value[string](p, "time.value"); now != stopped {
			p.Errorf("the clock has gone on from %s to %s", stopped, now)
		}
		link.fault.Store(nil)
		p.until(fmt.Sprintf("banner.hidden && time.value > %q", stopped))
		p.press(" ")
	})
	step("an export says why it failed, and can be cancelled", func(p tab) {
		p.press("e")
		cancelled := make(chan struct{})
		for _, c := range []struct {
			selector, want string
			handle         http.HandlerFunc
		}{
			{".problem", "too busy", func(w http.ResponseWriter, _ *http.Request) {
				http.Error(w, `{"error": "too busy"}`, http.StatusTooManyRequests)
			}},
			{".problem", "broke off", func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Content-Length", "100000")
				_, _ = w.Write(make([]byte, 50_000))
			}},
			{".progress", "Starting", func(_ http.ResponseWriter, r *http.Request) {
				<-r.Context().Done()
				close(cancelled)
			}},
		} {
			link.fault.Store(&fault{"/export", c.handle})
			before := link.exports.Load()
			p.doubleClick("#export-dialog .primary")
			p.says("#export-dialog "+c.selector, c.want)
			testkit.Until(p, "the request", func() bool { return link.exports.Load() > before })
			if n := link.exports.Load() - before; n != 1 {
				p.Errorf("a double click makes %d exports", n)
			}
		}
		p.keepShot("export")
		p.click("#export-dialog [name=cancel]")
		<-cancelled
	})
	step("a double click removes one mark, and a mark can be exported", func(p tab) {
		for i := range 3 {
			ask(t, http.MethodPost, base+"api/v1/marks", fmt.Sprintf(`{"label": "Tür %d", "at_us": %d}`, i, us(20*time.Second)),
				"Authorization", "Bearer "+token)
		}
		p.click("#find-marks")
		p.fill("#marks-dialog [name=words]", "tur")
		p.says("#marks-dialog output", "3 marks")
		p.doubleClick("#marks-dialog .drop")
		p.says("#marks-dialog output", "2 marks")
		p.keepShot("marks")
		p.click("#marks-dialog [aria-label^=Export]")
		p.says("#export-dialog [name=to] + output", "12:00:30.123")
		p.press(kb.Escape)
		left := get(t, base+"api/v1/marks", 200, "Authorization", "Bearer "+token).body
		if !strings.Contains(string(left), `"total":2`) {
			p.Errorf("these are left: %s", left)
		}
	})
	step("a logout that fails says so", func(p tab) {
		link.fault.Store(&fault{"/logout", hangUp})
		p.click("#logout")
		p.says("#banner", "still logged in")
	})
	step("new cameras appear, and the ruler stays", func(p tab) {
		more := *report.Load()
		for i := range 12 {
			more.Streams = append(more.Streams, status.Stream{Camera: fmt.Sprint("new", i), Stream: "main"})
		}
		report.Store(&more)
		p.until(`document.querySelectorAll(".tile").length == 9`)
		p.until(`(track.scrollTop = 1000, track.scrollTop > 0 &&
			ruler.getBoundingClientRect().top == track.getBoundingClientRect().top)`)
		p.keepShot("desktop")
		report.Store(&status.Report{Streams: more.Streams[:1]})
		p.until(`document.querySelectorAll(".tile").length == 1`)
	})
	step("a phone held sideways has room for the picture", func(p tab) {
		p.open(fmt.Sprintf("%s/#utc=1&at_us=%d", link.URL, us(20*time.Second)))
		for _, size := range [][2]int64{{360, 640}, {667, 320}} {
			p.do(chromedp.EmulateViewport(size[0], size[1]))
			p.until(`document.querySelector("video")?.clientHeight >= 150 && [...document.querySelectorAll(
				"video, #controls button, header button, #time")].map(e => e.getBoundingClientRect())
				.every(r => r.bottom <= innerHeight && r.right <= innerWidth)`)
			p.settled(1, noon.Add(20*time.Second))
			p.keepShot(fmt.Sprint("phone-", size[0]))
			p.press("e")
			p.until(`document.querySelector("#export-dialog .primary").getBoundingClientRect().bottom <= innerHeight`)
			p.keepShot(fmt.Sprint("phone-export-", size[0]))
			p.press(kb.Escape)
		}
		p.do(chromedp.EmulateViewport(1000, 700))
		p.click("#show-audit")
		p.says("#audit tbody", "mark removed")
		p.keepShot("audit")
		p.click("#show-player")
	})
	step("health is not taken for fresh, and leaves live view on", func(p tab) {
		p.press("l")
		p.click("#show-health")
		p.says(".card .state", "recording")
		// With the disk gone, the cameras cannot be listed.
		link.fault.Store(&fault{"/cameras", func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusInternalServerError)
		}})
		report.Store(&status.Report{DiskProblem: "the disk is gone",
			Streams: []status.Stream{{Camera: "door", Stream: "main", State: status.Recording, LastWriteAge: 20}}})
		p.says(".card .state", "not writing")
		p.says("#summary", "the disk is gone")
		link.fault.Store(&fault{"", hangUp})
		p.says("#stale", "cannot be reached. These figures are")
		p.keepShot("health")
		p.until(`live.ariaPressed == "true"`)
	})
}

func TestServersOnOneHostHaveCookiesOfTheirOwn(t *testing.T) {
	name := func() string {
		base := serve(t, t.TempDir(), config.Web{Token: "token"})
		reply := ask(t, http.MethodPost, base+"api/v1/login", `{"password": "token"}`)
		name, _, _ := strings.Cut(reply.header.Get("Set-Cookie"), "=")
		return name
	}
	if first, second := name(), name(); first == second {
		t.Errorf("both are called %q", first)
	}
}

func TestRealTimeLiveViewConvertsAndHearsAHiddenCamera(t *testing.T) {
	t.Parallel()
	r := record(t, []cameras.Camera{{Name: "a", Audio: "pcmu"}, {Name: "b", Audio: "none"}}, "", func(c *config.Camera) {
		c.VideoFilter = map[string]string{"b": toMJPEG}[c.Name]
	})
	p := browse(t, r.WebURL())
	p.says(".tile:nth-child(2) small", "converted from MJPEG")
	p.until(`(send => WebSocket.prototype.send = function(text) { (window.orders ??= []).push(JSON.parse(text));
		send.call(this, text) })(
		WebSocket.prototype.send)`)
	p.press("2m")
	p.until(`document.querySelectorAll(".tile").length == 1 &&
		window.orders?.some(o => o.camera == "a" && o.track == "audio")`)
	// From the disk, no picture is less than 4 s old.
	testkit.Until(t, "a live picture", func() bool {
		asked := time.Now()
		count, latest, _ := spread(p.look())
		return count == 1 && asked.Sub(latest) < 3*time.Second
	})
}
