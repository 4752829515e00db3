package web_test

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"genlock/config"
	"genlock/internal/auth"
	"genlock/internal/playback/replay"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
	"genlock/internal/web"
)

type answer struct {
	status int
	header http.Header
	body   []byte
}

// ask takes headers as pairs of name and value.
func ask(t *testing.T, method, address, body string, headers ...string) answer {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(body))
	must(t, err)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	r.Host = r.Header.Get("Host")
	response, err := http.DefaultClient.Do(r)
	must(t, err)
	defer func() { _ = response.Body.Close() }()
	data, err := io.ReadAll(response.Body)
	must(t, err)
	return answer{response.StatusCode, response.Header, data}
}

func get(t *testing.T, address string, want int, headers ...string) answer {
	t.Helper()
	a := ask(t, http.MethodGet, address, "", headers...)
	if a.status != want {
		t.Errorf("%s %v: got %d, want %d: %.200s", address, headers, a.status, want, a.body)
	}
	return a
}

func decode[T any](t *testing.T, data []byte) (value T) {
	t.Helper()
	must(t, json.Unmarshal(data, &value))
	return value
}

func us(after time.Duration) int64 { return noon.Add(after).UnixMicro() }

const oddName = `<b>é "x" #1 & 100%`

// footage has 6 s of one camera, a gap of 4 s, and 2 s more.
func footage(t *testing.T) string {
	dir, camera := t.TempDir(), cameras.Camera{Name: "door", Audio: "aac"}
	testkit.Record(t, dir, testkit.Take{Camera: camera, Start: noon, Length: 6 * time.Second},
		testkit.Take{Camera: camera, Start: noon.Add(10 * time.Second), Length: 2 * time.Second})
	must(t, os.Rename(filepath.Join(dir, "door"), filepath.Join(dir, oddName)))
	return dir
}

func TestAPI(t *testing.T) {
	dir := footage(t)
	base := serve(t, dir, config.Web{})
	api := base + "api/v1/"
	stream := api + "cameras/" + url.PathEscape(oddName) + "/main/"

	t.Run("every route is documented and answers", func(t *testing.T) {
		spec := string(get(t, api+"openapi.yaml", 200).body)
		routes := regexp.MustCompile(`(?m)^  /(\S+):\n    get:`).FindAllStringSubmatch(spec, -1)
		served, _ := new(web.Server).Patterns()
		for pattern := range served {
			_, path, inAPI := strings.Cut(strings.ReplaceAll(pattern, "...", ""), "/api/v1")
			if inAPI && !strings.Contains(spec, "\n  "+path+":\n") {
				t.Errorf("%s is not documented", pattern)
			}
		}
		path := strings.TrimPrefix(decode[[]struct{ URL string }](t, get(t, stream+"segments", 200).body)[0].URL,
			"/api/v1/media/")
		for _, route := range routes {
			address := strings.NewReplacer("{camera}", url.PathEscape(oddName), "{stream}", "main", "{path}",
				path).Replace(route[1])
			a := get(t, fmt.Sprintf("%s%s?camera=%s&from_us=%d&to_us=%d", api, address, url.QueryEscape(oddName), us(0),
				us(time.Minute)), 200)
			for _, field := range regexp.MustCompile(`"(\w+)":`).FindAllSubmatch(a.body, -1) {
				if a.header.Get("Content-Type") == "application/json" && !strings.Contains(spec, " "+string(field[1])+": {") {
					t.Errorf("%s of %s is not documented", field[1], route[1])
				}
			}
		}
	})
	t.Run("the timeline has the gap", func(t *testing.T) {
		want := fmt.Sprintf(`"gaps":[{"start_us":%d,"end_us":%d}]`, us(6*time.Second), us(10*time.Second))
		if got := string(get(t, api+"timeline", 200).body); !strings.Contains(got, want) {
			t.Errorf("got %s", got)
		}
	})
	t.Run("media takes ranges, and serves segments only", func(t *testing.T) {
		path := decode[[]struct{ URL string }](t, get(t, stream+"segments", 200).body)[0].URL[1:]
		if got := get(t, base+path, 206, "Range", "bytes=4-7").body; string(got) != "ftyp" {
			t.Errorf("got %q", got)
		}
		outside := filepath.Join(filepath.Dir(dir), "20260601T120000.123456Z.mp4")
		must(t, os.WriteFile(outside, []byte("private"), 0o600))
		must(t, os.Symlink(outside, filepath.Join(dir, oddName, filepath.Base(outside))))
		for _, path := range []string{".genlock/index.db", "..%2f" + filepath.Base(outside), url.PathEscape(outside),
			url.PathEscape(oddName) + "/" + filepath.Base(outside)} {
			get(t, api+"media/"+path, 404)
		}
	})
	t.Run("clips join up until the gap", func(t *testing.T) {
		for _, track := range []string{"video", "audio"} {
			query, joined, last := fmt.Sprint("from_us=", us(1500*time.Millisecond)), 0, replay.Clip{}
			for {
				a := get(t, stream+"clip?length_us=700000&track="+track+"&"+query, 200)
				clip := decode[replay.Clip](t, []byte(a.header.Get("Genlock-Clip")))
				if joined > 0 && !clip.Follows {
					if last.NextUS < us(6*time.Second) || last.NextUS > us(6100*time.Millisecond) ||
						clip.StartUS != us(10*time.Second) {
						t.Errorf("%s: after %+v comes %+v", track, last.NextUS, clip.StartUS)
					}
					break
				}
				if step := clip.StartUS - last.NextUS; joined > 0 && max(step, -step) > 1 ||
					joined == 0 && clip.StartUS > us(1500*time.Millisecond) {
					t.Fatalf("%s: clip %d starts at %d", track, joined, clip.StartUS)
				}
				query, joined, last = fmt.Sprint("continue=true&from_us=", clip.NextUS), joined+1, clip
			}
		}
		get(t, fmt.Sprint(stream, "clip?from_us=", us(time.Hour)), 204)
	})
	t.Run("a zip holds an export and its record", func(t *testing.T) {
		a := get(t, fmt.Sprintf("%sexport?format=zip&camera=%s&from_us=%d&to_us=%d", api, url.QueryEscape(oddName), us(0),
			us(time.Minute)), 200)
		z, err := zip.NewReader(bytes.NewReader(a.body), int64(len(a.body)))
		must(t, err)
		var contents [2][]byte
		for i := range contents {
			r, err := z.File[i].Open()
			must(t, err)
			contents[i], err = io.ReadAll(r)
			must(t, err)
		}
		if !bytes.Contains(contents[1], fmt.Appendf(nil, "%x", sha256.Sum256(contents[0]))) {
			t.Errorf("the record is %s", contents[1])
		}
	})
	t.Run("synced files come as a zip, named for their common start", func(t *testing.T) {
		address := fmt.Sprintf("%sexport?layout=files&camera=%s&from_us=%d&to_us=%d", api, url.QueryEscape(oddName),
			us(1500*time.Millisecond), us(time.Minute))
		a := get(t, address, 200)
		z, err := zip.NewReader(bytes.NewReader(a.body), int64(len(a.body)))
		must(t, err)
		if len(z.File) != 3 || z.File[0].Name != oddName+"-20260601T120001.623456Z.mp4" {
			t.Errorf("it has %d files, the first %s", len(z.File), z.File[0].Name)
		}
		get(t, address+"&gaps=cut", 400)
	})
	t.Run("mistakes are named", func(t *testing.T) {
		for address, want := range map[string]string{
			stream + "clip": "from_us is needed", api + "timeline?from_us=soon": "whole number",
			api + "timeline?from_us=2&to_us=1": "after",
			api + "cameras/door/third/clock":   "main or sub", stream + "plot?zone=Mars": "time zone",
		} {
			if got := get(t, address, 400).body; !bytes.Contains(got, []byte(want)) {
				t.Errorf("got %s, want %s", got, want)
			}
		}
		get(t, api+"export?camera=nobody&from_us=1&to_us=2", 404)
	})
}

func TestOtherSitesAreRefused(t *testing.T) {
	base := serve(t, t.TempDir(), config.Web{Hosts: []string{"nvr.example"}})
	cameras := base + "api/v1/cameras"
	for _, host := range []string{"localhost:8642", "[::1]:1", "127.0.0.1", "NVR.example:443"} {
		get(t, cameras, 200, "Host", host)
	}
	for _, host := range []string{"other.example", "localhost.other.example", "127.0.0.1.other.example:8642"} {
		get(t, base, 403, "Host", host)
	}
	get(t, cameras, 403, "Origin", "http://other.example")
	get(t, cameras, 403, "Origin", "null")
	get(t, cameras, 403, "Sec-Fetch-Site", "same-site")
	get(t, cameras, 403, "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document")
	get(t, base, 403, "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "iframe")
	get(t, base, 200, "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document")
}

func TestLogin(t *testing.T) {
	const token = "a token of some length"
	user, err := auth.NewUser("ana", "correct horse")
	must(t, err)
	api := serve(t, t.TempDir(), config.Web{Users: []string{user}, Token: token}) + "api/v1/"
	login := func(name, password string) answer {
		return ask(t, http.MethodPost, api+"login", fmt.Sprintf(`{"username": %q, "password": %q}`, name, password))
	}
	get(t, api+"cameras", 401)
	get(t, api+"cameras", 200, "Authorization", "Bearer "+token)
	get(t, api+"cameras", 401, "Cookie", "genlock_session=guess")

	cookie := login("ana", "correct horse").header.Get("Set-Cookie")
	if !strings.Contains(cookie, "HttpOnly") || !strings.Contains(cookie, "SameSite=Strict") {
		t.Errorf("the cookie is %q", cookie)
	}
	get(t, api+"cameras", 200, "Cookie", cookie)
	ask(t, http.MethodPost, api+"logout", "", "Cookie", cookie)
	get(t, api+"cameras", 401, "Cookie", cookie)

	got := []int{login("ana", strings.Repeat("x", 5000)).status, login("bob", "correct horse").status}
	get(t, api+"cameras", 401, "Authorization", "Bearer wrong")
	for range 3 {
		got = append(got, login("ana", "wrong").status)
	}
	got = append(got, login("ana", "correct horse").status)
	if fmt.Sprint(got) != "[400 401 401 401 401 429]" {
		t.Errorf("got %v", got)
	}
}
