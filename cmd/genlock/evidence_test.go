package main

import (
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/internal/sim/cameras"
	"genlock/internal/storage/audit"
	"genlock/internal/testkit"
)

func (p *process) prints(parts ...string) *process {
	p.t.Helper()
	if p.stdout.Lines(parts...) == nil {
		p.t.Errorf("no line has %q in\n%s", parts, p.stdout)
	}
	return p
}

func TestVerifySaysWhoSignedAndWhatWasChangedByHand(t *testing.T) {
	t.Parallel()
	dir, out := t.TempDir(), t.TempDir()
	damaged := takeOf("door", 6*time.Second)
	damaged.Cut = []int64{20}
	testkit.Record(t, dir, takeOf("door", 0), damaged)
	key, cert := testkit.SigningKey(t, "Front office")
	_, stranger := testkit.SigningKey(t, "Front office")
	genlock(t, "retime", "--dir", dir, "--shift", "-90s").exits(0)
	export := []string{"export", "--dir", dir, "--camera", "door", "--from", "2026-01-01", "--to", "now", "-o"}
	genlock(t, append(export, out+"/plain.mp4")...).exits(0)
	genlock(t, append(export, out+"/wrong.mp4", "--sign", key, "--cert", stranger)...).exits(1).logs("does not match")
	genlock(t, append(export, out+"/clip.mp4", "--sign", key, "--cert", cert)...).exits(0)

	said := genlock(t, "verify", out+"/clip.mp4").exits(0).prints("Signed by", "Front office").prints("was not checked").
		prints("Gaps", "(2s)").prints("Damage", "door").
		prints("shifted 1m30s earlier", time.Now().Format("on 2006-"), audit.Local().User)
	t.Log(said.stdout)
	genlock(t, "verify", out+"/clip.mp4", "--trust", cert).exits(0).prints("This is the trusted signer")
	genlock(t, "verify", out+"/clip.mp4", "--trust", stranger).exits(1).logs("other than the trusted")
	genlock(t, "verify", out+"/clip.mp4", "--trust", key).exits(1).logs("holds no certificate")
	genlock(t, "verify", out+"/plain.mp4").exits(1).logs("unsigned")
	testkit.Must(t, os.Truncate(out+"/clip.mp4", 9000))
	genlock(t, "verify", out+"/clip.mp4", "--json").exits(1).logs("changed or damaged").prints(`"intact": false`)

	genlock(t, "rename", "door", "gate", "--dir", dir).exits(0)
	genlock(t, "audit", "--dir", dir).exits(0).prints("retime", "door", "-1m30s").prints("export", "clip.mp4", "SHA-256").
		prints("rename", `"door" to "gate"`)
	if found := printed[[]audit.Entry](genlock(t, "audit", "--dir", dir, "--json", "plain").exits(0)); len(found) != 1 {
		t.Errorf("got %+v", found)
	}
}

func TestAlertsCanBeTestedAndAReloadChangesRightsAtOnce(t *testing.T) {
	t.Parallel()
	calls := testkit.NewLog(t)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		fmt.Fprintln(calls, r.Method, r.URL.Path)
	}))
	defer hook.Close()
	camera := testkit.Serve(t, cameras.Camera{Name: "door", Audio: "none"})
	passwd := newProcess(t, "passwd", "desk", "--camera", "door")
	passwd.cmd.Stdin = strings.NewReader("correct horse\n")
	address := fmt.Sprint("127.0.0.1:", testkit.FreePorts(t))
	text := fmt.Sprintf("[web]\nlisten = %q\n%s[alerts]\nwebhook = '%s/hook'\nheartbeat = '%[3]s/beat'\n"+
		"heartbeat_interval = 1\n[[camera]]\nname = 'door'\nurl = %q\n", address, passwd.start().exits(0).stdout, hook.URL,
		camera.URL("door"))
	path := writeConfig(t, text)
	genlock(t, "alert", "test", "-c", path).exits(0).prints("webhook").prints("heartbeat")
	refused := strings.ReplaceAll(text, hook.URL, "http://"+testkit.RefusingAddress(t))
	genlock(t, "alert", "test", "-c", writeConfig(t, refused)).exits(1).logs("the webhook failed").hides("/hook")

	recorder := genlock(t, "record", "-c", path).
		until("heartbeats", func() bool { return len(calls.Lines("GET /beat")) > 2 })
	jar, _ := cookiejar.New(nil)
	client := http.Client{Jar: jar, Transport: &http.Transport{DisableKeepAlives: true}}
	api := "http://" + address + "/api/v1/"
	statusOf := func(method, path, body string) int {
		request, _ := http.NewRequest(method, api+path, strings.NewReader(body))
		response, err := client.Do(request)
		testkit.Must(t, err)
		testkit.Must(t, response.Body.Close())
		return response.StatusCode
	}
	statusOf("POST", "login", `{"username": "desk", "password": "correct horse"}`)
	rights := func() string {
		return fmt.Sprint(statusOf("GET", "cameras/door/main/segments", ""), statusOf("GET", "health", ""))
	}
	before := rights()
	text = strings.NewReplacer(`"viewer"`, `"admin"`, `["door"]`, `["yard"]`).Replace(text)
	testkit.Must(t, os.WriteFile(path, []byte(text), 0o600))
	recorder.signal(syscall.SIGHUP).logs("reloaded")
	if after := rights(); before != "200 403" || after != "404 200" {
		t.Errorf("the door and the health give %s, and after the reload %s", before, after)
	}
	recorder.signal(syscall.SIGTERM).exits(0)
	genlock(t, "audit", "--dir", filepath.Join(filepath.Dir(path), "recordings")).exits(0).
		prints("reload", "changed: web").
		prints("login", "desk")
}
