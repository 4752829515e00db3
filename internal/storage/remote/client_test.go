package remote_test

import (
	"encoding/pem"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/remote"
	"genlock/internal/testkit"
)

func try(t *testing.T, s *remote.Settings) error {
	t.Helper()
	_, err := remote.Try(t.Context(), *s)
	return err
}

func TestErrorsNameTheCauseAndNoKey(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	must(t, try(t, settings(server)))
	if left := server.Keys(""); left != nil {
		t.Errorf("the trial left %q", left)
	}
	via := func(meddle func(http.ResponseWriter, *http.Request) bool) func(*remote.Settings) {
		r := newRelay(t, server)
		r.set(meddle)
		return func(s *remote.Settings) { *s = *r.config }
	}
	for want, change := range map[string]func(*remote.Settings){
		"secret_key":            func(s *remote.Settings) { s.SecretKey += "x" },
		"check [s3] access_key": func(s *remote.Settings) { s.AccessKey += "X" },
		"create the bucket":     func(s *remote.Settings) { s.Bucket = "other" },
		"check [s3] region":     func(s *remote.Settings) { s.Region = "eu-west-1" },
		"connection refused":    func(s *remote.Settings) { s.URL = "http://" + testkit.RefusingAddress(t) },
		"clock is too far": via(func(_ http.ResponseWriter, r *http.Request) bool {
			// The server judges the date before the signature.
			const layout = "20060102T150405Z"
			was, now := r.Header.Get("X-Amz-Date"), time.Now().Add(-time.Hour).UTC().Format(layout)
			r.Header.Set("X-Amz-Date", now)
			r.Header.Set("Authorization", strings.Replace(r.Header.Get("Authorization"), was[:8], now[:8], 1))
			return false
		}),
		"1h0m0s apart": via(func(w http.ResponseWriter, r *http.Request) bool {
			return newRelay(t, server).alter(w, r, serverBehindBy(time.Hour))
		}),
		"a proxy may be in the way": via(func(w http.ResponseWriter, r *http.Request) bool {
			return r.Method == http.MethodDelete && notFound(w, r)
		}),
		"does not keep an object's metadata": via(func(w http.ResponseWriter, r *http.Request) bool {
			return newRelay(t, server).alter(w, r, func(h http.Header) { h.Del("X-Amz-Meta-Genlock-Writer") })
		}),
		"cannot write to": via(func(w http.ResponseWriter, r *http.Request) bool {
			return r.Method == http.MethodPut &&
				refuse(w, r, http.StatusForbidden, "AccessDenied", server.AccessKey+" with\n"+server.SecretKey)
		}),
		"does not serve the range": via(func(w http.ResponseWriter, r *http.Request) bool {
			return newRelay(t, server).alter(w, r, func(h http.Header) { h.Del("Content-Range") })
		}),
	} {
		if want == "clock is too far" && os.Getenv("GENLOCK_TEST_S3") == "garage" {
			continue // it takes any date of the last day, and of the future
		}
		s := settings(server)
		change(s)
		text := fmt.Sprint(try(t, s))
		if !strings.Contains(text, want) || strings.Contains(text, server.AccessKey) ||
			strings.Contains(text, server.SecretKey) || strings.Contains(text, "\n") {
			t.Errorf("for %q, got %s", want, text)
		}
	}
}

func TestAPrivateAuthority(t *testing.T) {
	t.Parallel()
	r := newRelay(t, testkit.S3(t))
	front := httptest.NewUnstartedServer(r)
	front.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	front.StartTLS()
	defer front.Close()
	r.config.URL = front.URL
	if err := try(t, r.config); err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("got %v", err)
	}
	r.config.CAFile = filepath.Join(t.TempDir(), "ca.pem")
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw})
	must(t, os.WriteFile(r.config.CAFile, authority, 0o600))
	must(t, try(t, r.config))
}

func TestAListingOfMoreThanOnePage(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	r := newRelay(t, server)
	// A thousand other objects come before the mark.
	for i := range 1000 {
		if key := fmt.Sprint(marks.Folder, "/0", i); server.Dir == "" {
			server.Put(key, nil)
		} else { // this is faster
			must(t, os.MkdirAll(filepath.Join(server.Dir, marks.Folder), 0o700))
			must(t, os.WriteFile(filepath.Join(server.Dir, key), nil, 0o600))
		}
	}
	m := mark(t, newMachine(t, r.config), 0, true)
	wantMarks(t, newMachine(t, r.config), m)
}

func TestReadersDoNotWaitAgainForAServerThatHangs(t *testing.T) {
	t.Parallel()
	r, dir := newRelay(t, testkit.S3(t)), recorded(t, take("door", 0, 2*time.Second))
	upload(t, dir, r.config)
	upload(t, recorded(t, take("door", time.Hour, 2*time.Second)), r.config)
	must(t, open(t, dir, r.config).Close())
	r.set(func(_ http.ResponseWriter, request *http.Request) bool {
		<-request.Context().Done()
		return true
	})
	a := open(t, dir, r.config)
	if found := segments(t, a, door); len(found) != 1 || len(r.seen("/pages/")) > 0 ||
		!strings.Contains(a.BucketProblem(), "gave no answer") {
		t.Errorf("got %v and %q, after %q", found, a.BucketProblem(), r.seen())
	}
}

func TestCheckWarnsOfAServerWithoutConditionalWrites(t *testing.T) {
	t.Parallel()
	r := newRelay(t, testkit.S3(t))
	r.set(func(w http.ResponseWriter, request *http.Request) bool {
		return request.Header.Get("If-None-Match") != "" && refuse(w, request, http.StatusBadRequest, "NotImplemented", "")
	})
	if got, err := remote.Try(t.Context(), *r.config); err != nil || !strings.Contains(fmt.Sprint(got), "no conditional") {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAVersionedBucketNeedsALifecycleRule(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	r := newRelay(t, server)
	r.config.Prefix = "site"
	advice := func() string {
		warnings, err := remote.Try(t.Context(), *r.config)
		must(t, err)
		return strings.Join(slices.DeleteFunc(warnings, func(w string) bool { return !strings.Contains(w, "versions") }), "")
	}
	if got := advice(); got != "" {
		t.Errorf("without versions, got %q", got)
	}
	if err := server.Client.EnableVersioning(t.Context(), server.Bucket); err != nil && server.Dir == "" {
		t.Skip("this server has no versions: ", err)
	}
	if got := upload(t, t.TempDir(), r.config); !strings.Contains(got.Advice, "NoncurrentVersionExpiration") {
		t.Errorf("the recorder says %+v", got)
	}
	for rule, enough := range map[string]bool{
		"<Status>Enabled</Status><Filter><Prefix>site/</Prefix></Filter>":                  true,
		"<Status>Enabled</Status><Filter></Filter>":                                        true,
		"<Status>Disabled</Status><Filter></Filter>":                                       false,
		"<Status>Enabled</Status><Prefix>site/door/</Prefix>":                              false,
		"<Status>Enabled</Status><Filter><Tag><Key>a</Key><Value>b</Value></Tag></Filter>": false,
	} {
		r.set(func(w http.ResponseWriter, request *http.Request) bool {
			if query := request.URL.Query(); !query.Has("lifecycle") {
				// The deletion must tell of the versions.
				return query.Has("versioning") && refuse(w, request, http.StatusForbidden, "AccessDenied", "")
			}
			fmt.Fprintf(w, "<LifecycleConfiguration><Rule>%s<NoncurrentVersionExpiration><NoncurrentDays>7</NoncurrentDays>"+
				"</NoncurrentVersionExpiration></Rule></LifecycleConfiguration>", rule)
			return true
		})
		if got := advice(); (got == "") != enough {
			t.Errorf("with %s, got %q", rule, got)
		}
	}
}

func TestNoReplyButTheServersMakesFootageGone(t *testing.T) {
	t.Parallel()
	server := testkit.S3(t)
	upload(t, recorded(t, take("door", 0, 4*time.Second)), settings(server))
	before := server.Keys("")
	isSegment := func(r *http.Request) bool { return strings.HasSuffix(r.URL.Path, ".mp4") }
	for name, meddle := range map[string]func(http.ResponseWriter, *http.Request) bool{
		"404 for all": notFound,
		"404 for objects": func(w http.ResponseWriter, r *http.Request) bool {
			return r.URL.RawQuery == "" && notFound(w, r)
		},
		"404 for segments": func(w http.ResponseWriter, r *http.Request) bool { return isSegment(r) && notFound(w, r) },
		"a web page": func(w http.ResponseWriter, _ *http.Request) bool {
			fmt.Fprint(w, "<html><body>Please log in</body></html>")
			return true
		},
		"cold storage": func(w http.ResponseWriter, r *http.Request) bool {
			return isSegment(r) && r.Method == http.MethodGet && refuse(w, r, http.StatusForbidden, "InvalidObjectState", "")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRelay(t, server)
			dir := newMachine(t, r.config).Dir
			r.set(meddle)
			a := open(t, dir, r.config)
			v, err := archive.Verify(t.Context(), a, archive.VerifyOptions{Repair: true, Download: agree})
			must(t, err)
			if len(v.Problems) == 0 || slices.ContainsFunc(v.Problems, func(p archive.Problem) bool {
				return p.Kind != "unreadable" || name == "cold storage" && !strings.Contains(p.Detail, "restore it")
			}) {
				t.Errorf("got %+v", v.Problems)
			}
			runs, err := a.Runs(t.Context(), door, index.Always)
			if must(t, err); len(runs) != 1 || runs[0].Segments != 2 || !slices.Equal(server.Keys(""), before) {
				t.Errorf("got %+v and %q", runs, server.Keys(""))
			}
		})
	}
}
