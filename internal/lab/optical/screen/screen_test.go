package screen

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"genlock/internal/media/timecode"
)

var now = time.Unix(1_800_000_000, 0)

// serverAt makes a server that takes itself to be at an address. It opens no socket.
func serverAt(ip string) *Server {
	return newServer(&net.TCPAddr{IP: net.ParseIP(ip), Port: 80}, func() time.Time { return now },
		slog.New(slog.DiscardHandler))
}

// ask gets an address, or posts to it if there is a body.
func ask(t *testing.T, s *Server, address, body string, want int, cookies ...*http.Cookie) *httptest.ResponseRecorder {
	t.Helper()
	r := httptest.NewRequest(http.MethodGet, address, strings.NewReader(body))
	if body != "" {
		r.Method = http.MethodPost
	}
	for _, c := range cookies {
		r.AddCookie(c)
	}
	w := httptest.NewRecorder()
	s.http.Handler.ServeHTTP(w, r)
	if w.Code != want {
		t.Fatalf("%s gave %d, want %d: %s", address, w.Code, want, w.Body)
	}
	return w
}

func TestOffLoopbackTheTokenAdmitsOneScreen(t *testing.T) {
	s := serverAt("192.0.2.1")
	for _, path := range []string{"/", "/time", "/main.js", "/?token=wrong"} {
		ask(t, s, path, "", http.StatusForbidden)
	}
	ask(t, s, "/report", `{"page":"a"}`, http.StatusForbidden)
	w := ask(t, s, s.URL(), "", http.StatusOK)
	cookie, err := http.ParseSetCookie(w.Header().Get("Set-Cookie"))
	if err != nil {
		t.Fatal(err)
	}
	ask(t, s, "/report", `{"page":"a"}`, http.StatusOK, cookie)
	ask(t, s, s.URL(), "", http.StatusForbidden)
	ask(t, s, s.URL(), "", http.StatusOK, cookie)
	ask(t, s, "/api/cameras", "", http.StatusNotFound, cookie)
}

func TestOnLoopbackOnlyLoopbackNamesAreServed(t *testing.T) {
	s := serverAt("127.0.0.1")
	ask(t, s, s.URL(), "", http.StatusOK)
	ask(t, s, "http://localhost/chirp", "", http.StatusOK)
	ask(t, s, "http://site.example/", "", http.StatusForbidden)
}

func TestReportsAreKeptOnceAndForOnePage(t *testing.T) {
	s := serverAt("127.0.0.1")
	slot := timecode.Pictures.SlotAt(now)
	post := func(page string, fresh bool, slot int64, want int) {
		t.Helper()
		ask(t, s, s.URL()+"report", fmt.Sprintf(`{"page":%q,"fresh":%v,"changes":[{"slot":%d,"drawn_us":%d}]}`,
			page, fresh, slot, now.UnixMicro()), want)
	}
	post("a", true, slot-1, http.StatusOK)
	post("a", false, slot-1, http.StatusOK)
	post("a", true, slot, http.StatusOK)
	post("a", false, slot+1000, http.StatusOK)
	if changes := s.Shown().Changes; len(changes) != 2 {
		t.Errorf("kept %v, want the two possible changes", changes)
	}
	post("b", true, slot, http.StatusOK)
	post("a", false, slot+1, http.StatusConflict)
	if changes := s.Shown().Changes; len(changes) != 1 {
		t.Errorf("kept %v, want only the new page's", changes)
	}
	for _, bad := range []string{"{", "{}", `{"page":"` + strings.Repeat("a", maxReportBytes) + `"}`} {
		ask(t, s, s.URL()+"report", bad, http.StatusBadRequest)
	}
}

func TestTheScheduleGoesOnWhereThePageHasIt(t *testing.T) {
	s := serverAt("127.0.0.1")
	var r reply
	if err := json.Unmarshal(ask(t, s, s.URL()+"report", `{"page":"a"}`, http.StatusOK).Body.Bytes(), &r); err != nil {
		t.Fatal(err)
	}
	next := s.reply(time.UnixMicro(r.KnownUS), now.Add(time.Second))
	if last := r.Pictures[len(r.Pictures)-1]; next.Pictures[0].Slot != last.Slot+1 || len(last.Cells) != 144 {
		t.Errorf("%+v is followed by %+v", last, next.Pictures[0])
	}
}
