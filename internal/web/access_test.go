package web_test

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"genlock/config"
	"genlock/internal/auth"
	"genlock/internal/clock/live"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/tap"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/audit"
	"genlock/internal/storage/marks"
	"genlock/internal/testkit"
	"genlock/internal/web"
)

// site has the cameras door and vault. Each role has a token for all cameras, and one for the door alone.
type site struct {
	t         *testing.T
	dir, base string
}

func newSite(t *testing.T) site {
	s := site{t: t, dir: t.TempDir()}
	var settings config.Web
	report := status.Report{DiskProblem: "cannot write to vault", Cluster: &status.Cluster{Problems: []string{"vault"},
		Unrecorded: []status.Unrecorded{{Camera: "vault"}}}}
	for _, name := range []string{"door", "vault"} {
		testkit.Record(t, s.dir, testkit.Take{Camera: cameras.Camera{Name: name}, Start: noon, Length: 2 * time.Second})
		report.Streams = append(report.Streams, status.Stream{Camera: name, Stream: "main", State: status.Recording})
	}
	for _, role := range auth.Roles {
		settings.Accounts = append(settings.Accounts,
			config.User{Name: string(role), Token: config.Secret("token-" + role), Role: role},
			config.User{Name: "door-" + string(role), Token: config.Secret("token-door-" + role), Role: role,
				Cameras: []string{"door", "future"}})
	}
	s.base = serve(t, s.dir, settings, func(o *web.Options) {
		o.Status = func(context.Context) (status.Report, error) { return report, nil }
		o.Tap = func(string, string) *tap.Tap { return tap.New(live.New(live.Options{}), "main") }
	})
	return s
}

func (s site) as(user, method, path, body string) answer {
	return ask(s.t, method, s.base+strings.TrimPrefix(path, "/"), body, "Authorization", "Bearer token-"+user)
}

func (s site) mark(user, fields string, want int) marks.Mark {
	s.t.Helper()
	a := s.as(user, http.MethodPost, "api/v1/marks", fmt.Sprintf(`{"label": "x", "at_us": %d%s}`, us(0), fields))
	if a.status != want {
		s.t.Errorf("%s adds a mark with %s: got %d, want %d: %s", user, fields, a.status, want, a.body)
	}
	return decode[marks.Mark](s.t, a.body)
}

func TestEveryRouteKeepsToItsUsersRoleAndCameras(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.mark("admin", `, "cameras": ["vault"]`, 201)
	s.mark("admin", `, "cameras": ["door", "vault"]`, 201)
	private, public := new(web.Server).Patterns()
	if got := strings.Join(public, ", "); got != "GET /, GET /api/, GET /api/v1/openapi.yaml, GET /healthz, "+
		"POST /api/v1/login, POST /api/v1/logout" {
		t.Errorf("these need no login: %s", got)
	}
	// A route that is not listed here is one for viewers, and must be thought about.
	higher := map[string]auth.Role{
		"GET /api/v1/export": auth.Operator, "GET /api/v1/export/progress": auth.Operator,
		"POST /api/v1/marks":        auth.Operator,
		"DELETE /api/v1/marks/{id}": auth.Operator, "GET /api/v1/health": auth.Admin, "GET /metrics": auth.Admin,
		"GET /api/v1/audit": auth.Admin, "GET /api/v1/cameras/{camera}/{stream}/clock": auth.Admin,
		"GET /api/v1/cameras/{camera}/{stream}/plot": auth.Admin,
	}
	for pattern := range private {
		method, path, _ := strings.Cut(pattern, " ")
		address := func(inPath, inQuery string) string {
			query := url.Values{"from_us": {fmt.Sprint(us(0))}, "to_us": {fmt.Sprint(us(time.Minute))}}
			if inQuery != "" {
				query.Set("camera", inQuery)
			}
			return strings.NewReplacer("{camera}", url.PathEscape(inPath), "{stream}", "main", "{id}", "none", "{path...}",
				url.PathEscape(inPath)+"/2026-06-01/20260601T120000.123456Z.mp4").Replace(path) + "?" + query.Encode()
		}
		if a := ask(t, method, s.base+address("door", "door")[1:], ""); a.status != 401 {
			t.Errorf("%s with no login: %d", pattern, a.status)
		}
		for _, role := range auth.Roles {
			allowed := auth.Identity{Role: role}.May(cmp.Or(higher[pattern], auth.Viewer))
			a := s.as(string(role), method, address("vault", "vault"), "{}")
			if (a.status == 403) == allowed || a.status >= 500 {
				t.Errorf("%s as %s: %d %.100s", pattern, role, a.status, a.body)
			}
		}
		limited := func(inPath, inQuery string) string {
			a := s.as("door-admin", method, address(inPath, inQuery), "{}")
			if strings.Contains(strings.ToLower(fmt.Sprint(a.header, string(a.body))), "vault") {
				t.Errorf("%s for %q and %q tells of the vault: %.300s", pattern, inPath, inQuery, a.body)
			}
			return fmt.Sprint(a.status, " ", string(a.body))
		}
		limited("door", "")
		limited("future", "future")
		if got := limited("door", "door"); method == http.MethodGet && !strings.HasPrefix(got, "200") &&
			!strings.HasSuffix(path, "/live") && !strings.HasSuffix(path, "/audit") {
			t.Errorf("%s for the door: %.100s", pattern, got)
		}
		for _, hidden := range []string{"vault", "VAULT", "door/../vault"} {
			if got, want := limited("door", hidden), limited("door", "nothing"); got != want || got[0] != '4' {
				t.Errorf("%s?camera=%s gives %.100s, and a camera that does not exist %s", pattern, hidden, got, want)
			}
			inPath := strings.Contains(path, "{camera}") || strings.Contains(path, "{path")
			if got := limited(hidden, ""); inPath && (got != limited("nothing", "") || got[0] != '4') {
				t.Errorf("%s for %s gives %.100s", pattern, hidden, got)
			}
		}
	}
	socket := dial(t, s.base+"api/v1/", http.Header{"Authorization": {"Bearer token-door-viewer"}}, 101,
		`{"id": 1, "camera": "vault"}`)
	if got := hear(socket); got != `{"ended":"there is no such camera","id":1}` {
		t.Errorf("live view of the vault gives %s", got)
	}
}

func TestWhoMayAddAndRemoveMarks(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.mark("door-operator", `, "cameras": ["vault"]`, 400)
	s.mark("door-operator", `, "cameras": ["future"]`, 400)
	own, protecting := s.mark("door-operator", "", 201), s.mark("operator", `, "protect": true`, 201)
	both, hidden := s.mark("admin", `, "cameras": ["door", "vault"]`, 201), s.mark("admin", `, "cameras": ["vault"]`, 201)
	if !slices.Equal(own.Cameras, []string{"door"}) {
		t.Errorf("a limited user's mark is for %q", own.Cameras)
	}
	for _, c := range []struct {
		user string
		mark marks.Mark
		want int
	}{
		{"door-admin", hidden, 404}, {"door-admin", both, 403}, {"door-admin", protecting, 403},
		{"operator", protecting, 403},
		{"viewer", own, 403}, {"door-operator", own, 204}, {"admin", protecting, 204},
	} {
		if a := s.as(c.user, http.MethodDelete, "api/v1/marks/"+c.mark.ID, ""); a.status != c.want {
			t.Errorf("%s removes %+v: got %d, want %d", c.user, c.mark, a.status, c.want)
		}
	}
}

func TestTheAuditLogSaysWhoDidWhat(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	ask(t, http.MethodPost, s.base+"api/v1/login", `{"username": "my password", "password": "wrong"}`)
	ask(t, http.MethodPost, s.base+"api/v1/login", `{"password": "token-viewer"}`)
	for i := range 3 {
		s.as("door-viewer", http.MethodGet, fmt.Sprint("api/v1/cameras/door/main/clip?from_us=", us(0)+int64(i)), "")
	}
	file := s.as("operator", http.MethodGet, fmt.Sprint("api/v1/export?camera=vault&from_us=0&to_us=", us(time.Hour)), "")
	s.as("admin", http.MethodDelete, "api/v1/marks/"+s.mark("operator", "", 201).ID, "")
	var reply answer
	testkit.Until(t, "the entries", func() bool {
		reply = s.as("admin", http.MethodGet, "api/v1/audit", "")
		return decode[audit.Found](t, reply.body).Total >= 6
	})
	var got []string
	for _, e := range decode[audit.Found](t, reply.body).Entries {
		got = append(got, fmt.Sprint(e.Action, ":", e.User, e.Cameras))
	}
	want := []string{"export:operator[vault]", "login:viewer[]", "login_failed:[]", "mark_added:operator[]",
		"mark_removed:admin[]", "watch:door-viewer[door]"}
	text := string(reply.body)
	if slices.Sort(got); !slices.Equal(got, want) || strings.Contains(text, "password") ||
		strings.Contains(text, "token-") ||
		!strings.Contains(text, fmt.Sprintf("%x", sha256.Sum256(file.body))) {
		t.Errorf("got %s", text)
	}
}

func TestThePageShowsOnlyWhatItsUserMayDo(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	s := newSite(t)
	p := browse(t, s.base)
	for _, c := range []struct{ user, want string }{
		{"door-viewer", "1"}, {"operator", "2 mark export"}, {"door-admin", "1 mark export show-health"},
		{"admin", "2 mark export show-health show-audit"},
	} {
		p.fill("#login [name=password]", "token-"+c.user+kb.Enter)
		p.until(fmt.Sprintf(`[document.querySelectorAll(".tile").length, ...["mark", "export", "show-health", "show-audit"]
			.filter(id => document.getElementById(id).checkVisibility())].join(" ") == %q`, c.want))
		if c.user != "admin" {
			p.logOut()
		}
	}
	p.click("#show-audit")
	p.fill("#audit [name=user]", "operator")
	p.until(`(text => /logout\s+operator/.test(text) && !text.includes("admin"))(audit.querySelector("tbody").innerText)`)
}
