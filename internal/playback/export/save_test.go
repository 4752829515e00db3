package export_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"genlock/internal/playback/export"
	"genlock/internal/testkit"
)

func TestSaveWritesTheFileAndItsRecord(t *testing.T) {
	dir := t.TempDir()
	wanted := request(t, 1200*ms, 2*second, take(0, 2*second))
	done := map[string]float64{}
	wanted.Scratch, wanted.Progress = dir, func(stage string, part float64) { done[stage] = part }
	path, err := prepare(t, wanted).Save(t.Context(), export.Target{Path: dir})
	must(t, err)
	const name = "20260601T120001.123456Z.mp4"
	if files := testkit.Files(t, dir, ""); !slices.Equal(files, []string{path, path + ".csv", path + ".json"}) {
		t.Fatalf("the folder holds %q", files)
	}
	movie, err := os.ReadFile(path)
	must(t, err)
	text, err := os.ReadFile(path + ".json")
	must(t, err)
	var r export.Record
	must(t, json.Unmarshal(text, &r))
	if r.File != name || r.Bytes != int64(len(movie)) || r.SHA256 != fmt.Sprintf("%x", sha256.Sum256(movie)) {
		t.Errorf("the record of %d bytes is %s", len(movie), text)
	}
	if done["reading"] != 1 || done["writing"] != 1 {
		t.Errorf("the progress ends at %v", done)
	}
}

func TestSaveOverwritesOnlyWhenTold(t *testing.T) {
	e := prepare(t, request(t, 0, second, take(0, second)))
	for _, suffix := range []string{"", ".json", ".csv"} {
		path := filepath.Join(t.TempDir(), "out.mp4")
		must(t, os.WriteFile(path+suffix, []byte("mine"), 0o600))
		_, err := e.Save(t.Context(), export.Target{Path: path})
		kept, _ := os.ReadFile(path + suffix)
		if err == nil || !strings.Contains(err.Error(), "--force") || string(kept) != "mine" {
			t.Errorf("saving over out.mp4%s gives %v", suffix, err)
		}
		_, err = e.Save(t.Context(), export.Target{Path: path, Overwrite: true})
		replaced, _ := os.ReadFile(path + suffix)
		if err != nil || string(replaced) == "mine" {
			t.Errorf("out.mp4%s is not overwritten: %v", suffix, err)
		}
	}
}

func TestFailedSaveLeavesNothing(t *testing.T) {
	wanted, dir := request(t, 0, second, take(0, second)), t.TempDir()
	e := prepare(t, wanted)
	must(t, os.Remove(testkit.Files(t, wanted.Archive.Dir, ".mp4")[0]))
	_, err := e.Save(t.Context(), export.Target{Path: dir})
	if err == nil || !strings.Contains(err.Error(), "deleted or moved") || len(testkit.Files(t, dir, "")) > 0 {
		t.Errorf("got %v, and the files %q", err, testkit.Files(t, dir, ""))
	}
}

// In a container every export has the same process id, so the file of one that was killed is met in the same way.
func TestAnotherExportsTemporaryFileIsNoObstacle(t *testing.T) {
	wanted, dir := request(t, 0, second, take(0, second)), t.TempDir()
	inner, saved := prepare(t, wanted), false
	wanted.Progress = func(stage string, _ float64) {
		if stage == "writing" && !saved {
			saved = true
			_, err := inner.Save(t.Context(), export.Target{Path: filepath.Join(dir, "inner.mp4")})
			must(t, err)
		}
	}
	_, err := prepare(t, wanted).Save(t.Context(), export.Target{Path: filepath.Join(dir, "outer.mp4")})
	must(t, err)
	if files := testkit.Files(t, dir, ""); len(files) != 6 {
		t.Errorf("the folder holds %q", files)
	}
}

func TestScratchMakesNoFolderAndRefusesATakenName(t *testing.T) {
	dir := t.TempDir()
	folder, err := export.Target{Path: filepath.Join(dir, "a", "b", "out.mp4")}.Scratch()
	if made, _ := os.ReadDir(dir); err != nil || folder != dir || len(made) > 0 {
		t.Fatalf("got %q, %v, and made %v", folder, err, made)
	}
	link := filepath.Join(dir, "link.mp4")
	must(t, os.Symlink("elsewhere", link))
	if _, err := (export.Target{Path: link, Overwrite: true}).Scratch(); err == nil {
		t.Error("a link would be overwritten")
	}
}
