package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/testkit"
)

func TestFootageOutlivesItsMachine(t *testing.T) {
	t.Parallel()
	bucket, dir := testkit.S3(t), t.TempDir()
	config := oneCamera(t, testkit.Serve(t, eager()), dir, bucket.Table())
	uploads := func() status.Bucket {
		if r, err := status.Ask(t.Context(), archive.StateDir(dir)); err == nil {
			return *r.Bucket
		}
		return status.Bucket{}
	}
	recorder := genlock(t, "record", "--config", config).until("an upload", func() bool { return uploads().Uploaded > 0 })
	bucket.Kill()
	recorder.until("a backlog", func() bool { return uploads().Segments > 1 && uploads().Problem != "" })
	shown := genlock(t, "status", "--config", config).exits(0).stdout
	if shown.Lines("Bucket: ", "to upload, the oldest") == nil || shown.Lines("Bucket trouble: cannot reach") == nil {
		t.Error("status does not show the trouble")
	}
	if p := genlock(t, "ls", "--config", config).exits(0); p.stdout.Lines("door") == nil ||
		p.stderr.Lines("only in the bucket may be missing") == nil {
		t.Error("ls should list the folder, and warn of the bucket")
	}
	genlock(t, "check", "--config", config, "--camera", "door").exits(1).logs("cannot list s3://footage/")
	<-recorder.signal(syscall.SIGKILL).ended
	bucket.Restart()
	recorder = genlock(t, "record", "--config", config).logs("msg=recording")
	recorder.until("the backlog to go", func() bool {
		now := uploads()
		return now.Uploaded > 2 && now.Segments == 0
	})
	recorder.signal(syscall.SIGINT).exits(0).hides(bucket.SecretKey)

	recorded := printed[[]index.Segment](genlock(t, "ls", "--dir", dir, "--json").exits(0))
	at := func(us int64) string { return time.UnixMicro(us).UTC().Format(time.RFC3339Nano) }
	export := func() string {
		p := genlock(t, "export", "--config", config, "--camera", "door", "--json", "-o", filepath.Join(t.TempDir(), "a.mp4"),
			"--from", at(recorded[0].StartUS), "--to", at(recorded[len(recorded)-1].EndUS))
		return printed[savedExport](p.exits(0)).SHA256
	}
	original := export()
	genlock(t, "mark", "add", "--config", config, "parcel").exits(0)

	must(t, os.RemoveAll(dir))
	listed := printed[[]index.Segment](genlock(t, "ls", "--config", config, "--json").exits(0))
	if len(listed) != len(recorded) || len(bucket.Keys(".mp4")) != len(recorded) || !listed[0].InBucket ||
		!strings.HasPrefix(listed[0].Path, "s3://footage/door/") {
		t.Fatalf("recorded %+v, and listed %+v", recorded, listed)
	}
	if export() != original {
		t.Error("the export from the bucket differs from that from the folder")
	}
	v := printed[archive.Verdict](genlock(t, "verify", "--config", config, "--json").exits(0))
	if int(v.Files) != len(listed) {
		t.Errorf("got %+v", v)
	}
	genlock(t, "verify", "--config", config, "--download").exits(0).
		logs(fmt.Sprintf("downloading %d segments (", len(listed)))
	genlock(t, "retime", "--config", config, "--shift", "-1h", "--dry-run").exits(0).logs("that only the bucket has")
	genlock(t, "retime", "--config", config, "--shift", "-1h").exits(0).logs("that only the bucket has")
	moved := printed[[]index.Segment](genlock(t, "ls", "--config", config, "--json").exits(0))
	if len(moved) != len(listed) || moved[0].StartUS != listed[0].StartUS-3600e6 {
		t.Errorf("after the shift, got %+v", moved)
	}
	genlock(t, "retime", "--config", config, "--shift", "1h").exits(0)
	if genlock(t, "mark", "list", "--config", config).exits(0).stdout.Lines("parcel") == nil {
		t.Error("the mark has not come back")
	}
	genlock(t, "play", "--config", config, "--video-sink", "fakesink", "--audio-sink", "fakesink",
		"--to", at(recorded[0].StartUS+5e5)).exits(0)
	must(t, os.RemoveAll(dir))
	checkServedFromBucket(t, config, bucket, listed[0])
}

func checkServedFromBucket(t *testing.T, config string, bucket *testkit.S3Server, s index.Segment) {
	t.Helper()
	server := genlock(t, "serve", "--config", config, "--listen", "127.0.0.1:0").logs("serving the player")
	address := regexp.MustCompile(`http://[\d.:]+/`).FindString(server.stderr.Lines("serving the player")[0])
	get := func(path string, want int) string {
		t.Helper()
		reply, err := http.Get(address + "api/v1/" + path)
		must(t, err)
		defer func() { _ = reply.Body.Close() }()
		body, err := io.ReadAll(reply.Body)
		if must(t, err); reply.StatusCode != want {
			t.Errorf("%s: %d, %.200s", path, reply.StatusCode, body)
		}
		return string(body)
	}
	key, span := strings.TrimPrefix(s.Path, "s3://footage/"), fmt.Sprintf("from_us=%d&to_us=%d", s.StartUS, s.EndUS)
	if get("media/"+key, http.StatusOK) != string(bucket.Get(key)) {
		t.Error("the served segment differs from the object")
	}
	timeline := get("timeline?"+span, http.StatusOK)
	if !strings.Contains(timeline, fmt.Sprint(`"start_us":`, s.StartUS)) {
		t.Errorf("got %s", timeline)
	}
	get("cameras/door/main/clip?"+span, http.StatusOK)
	get(fmt.Sprint("cameras/door/thumbnail?at_us=", s.StartUS), http.StatusOK)

	bucket.Kill()
	reply := get("cameras/door/main/clip?"+span, http.StatusInternalServerError)
	if !strings.Contains(reply, "cannot reach") {
		t.Errorf("got %s", reply)
	}
	if health := get("health", http.StatusOK); !strings.Contains(health, "bucket_error") {
		t.Errorf("got %s", health)
	}
	server.hides(bucket.SecretKey)
}
