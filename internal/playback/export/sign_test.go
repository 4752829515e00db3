package export_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/playback/export"
	"genlock/internal/playback/signature"
	"genlock/internal/secret"
	"genlock/internal/testkit"
)

func signer(t testing.TB, server string) *signature.Signer {
	key, cert := testkit.SigningKey(t, "Site")
	s, err := signature.Settings{SignKey: key, SignCert: cert, TimestampURL: secret.Text(server)}.Load()
	must(t, err)
	return s
}

func written(t testing.TB, r export.Request) []byte {
	e, err := export.Prepare(t.Context(), r)
	must(t, err)
	defer e.Close()
	var file bytes.Buffer
	if must(t, e.Write(t.Context(), &file)); int64(file.Len()) != e.Record.Bytes {
		t.Errorf("%d bytes are written, and %d announced", file.Len(), e.Record.Bytes)
	}
	return file.Bytes()
}

func verify(file []byte) error {
	_, err := signature.Verify(bytes.NewReader(file), int64(len(file)))
	return err
}

func TestAnyChangeToASignedFileShows(t *testing.T) {
	t.Parallel()
	wanted := request(t, 0, 80*ms, take(0, second))
	if err := verify(written(t, wanted)); !errors.Is(err, signature.ErrUnsigned) {
		t.Errorf("an unsigned file gives %v", err)
	}
	wanted.Signer = signer(t, "")
	file := written(t, wanted)
	must(t, verify(file))
	for i := range len(file) + 1 {
		changes := [][]byte{slices.Concat(file[:i], []byte{0}, file[i:])}
		if i < len(file) {
			changes = append(changes, file[:i], slices.Concat(file[:i], file[i+1:]),
				slices.Concat(file[:i], []byte{file[i] ^ 1<<(i%8)}, file[i+1:]))
		}
		for kind, changed := range changes {
			if verify(changed) == nil {
				t.Fatalf("change %d at byte %d of %d does not show", kind, i, len(file))
			}
		}
	}
	if err := verify(append(file, "\x00\x00\x00\x08free"...)); !errors.Is(err, signature.ErrChanged) {
		t.Errorf("a further box gives %v", err)
	}
}

func TestASignedFilePlaysAndOpensslAloneChecksIt(t *testing.T) {
	t.Parallel()
	k := take(0, 2*second)
	k.Audio = "aac"
	wanted, dir := request(t, 500*ms, 2*second, k), t.TempDir()
	key, cert := testkit.SigningKey(t, "Site")
	server, serverCert := testkit.TimestampServer(t)
	var err error
	wanted.Signer, err = signature.Settings{SignKey: key, SignCert: cert, TimestampURL: secret.Text(server)}.Load()
	must(t, err)
	path, file := filepath.Join(dir, "clip.mp4"), written(t, wanted)
	must(t, os.WriteFile(path, file, 0o600))
	testkit.Decodes(t, path)
	stamps := testkit.ReferenceTimestamps(t, 0, "filesrc location="+path+" ! qtdemux ! video/x-h264")
	if len(stamps) < 38 {
		t.Errorf("qtdemux dates %d frames", len(stamps))
	}
	signed, err := signature.Verify(bytes.NewReader(file), int64(len(file)))
	if err != nil || signed.TimestampBy.Subject.CommonName != "Clock" || time.Since(signed.Timestamp).Abs() > time.Hour {
		t.Fatalf("got %+v, %v", signed, err)
	}
	said := testkit.Shell(t, dir, "cp "+cert+" "+serverCert+" .\n"+testkit.Recipe(t, "evidence.md", "sh"))
	if !strings.Contains(said, "Verified OK") || !strings.Contains(said, "Verification: OK") {
		t.Errorf("openssl says %s", said)
	}
}

func TestATimestampServerThatFailsLeavesNoFile(t *testing.T) {
	t.Parallel()
	wanted, dir := request(t, 0, second, take(0, second)), t.TempDir()
	wanted.Signer = signer(t, "http://"+testkit.RefusingAddress(t)+"/secret-path")
	_, err := prepare(t, wanted).Save(t.Context(), export.Target{Path: dir})
	if err == nil || strings.Contains(err.Error(), "secret") || len(testkit.Files(t, dir, "")) > 0 {
		t.Errorf("got %v, and the files %q", err, testkit.Files(t, dir, ""))
	}
}

func FuzzVerify(f *testing.F) {
	wanted := request(f, 0, 40*ms, take(0, second))
	f.Add(written(f, wanted))
	server, _ := testkit.TimestampServer(f)
	wanted.Signer = signer(f, server)
	f.Add(written(f, wanted))
	f.Fuzz(func(t *testing.T, file []byte) {
		if verify(file) == nil && verify(append(slices.Clone(file), 0)) == nil {
			t.Error("a file is intact with a further byte and without")
		}
	})
}

// BenchmarkSigning exports ten minutes of 4 Mb/s to nowhere, so that no disk hides what signing costs.
func BenchmarkSigning(b *testing.B) {
	k := take(0, 10*time.Minute)
	k.Segment, k.Bitrate = time.Minute, 4_000_000
	wanted := request(b, 0, time.Hour, k)
	signers, took := []*signature.Signer{nil, signer(b, "")}, [2]time.Duration{}
	for b.Loop() {
		for i := range signers {
			began := time.Now()
			wanted.Signer = signers[i]
			e, err := export.Prepare(b.Context(), wanted)
			must(b, err)
			must(b, e.Write(b.Context(), io.Discard))
			e.Close()
			took[i] += time.Since(began)
			b.SetBytes(2 * e.Record.Bytes)
		}
	}
	b.ReportMetric(100*(float64(took[1])/float64(took[0])-1), "%-added")
}
