package audit_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"genlock/internal/storage/audit"
	"genlock/internal/testkit"
)

func add(t *testing.T, dir string, e audit.Entry) {
	if err := audit.Append(dir, e, func(*os.Root, string) error { return nil }); err != nil {
		t.Error(err)
	}
}

func read(t *testing.T, dir string, q audit.Query) audit.Found {
	q.ToUS = math.MaxInt64
	found, err := audit.Read(dir, q)
	testkit.Must(t, err)
	return found
}

// pad adds bytes to the end of a file of the log.
func pad(t *testing.T, dir, name, text string) {
	file, err := os.OpenFile(filepath.Join(dir, ".audit", name), os.O_APPEND|os.O_WRONLY, 0)
	testkit.Must(t, err)
	_, err = file.WriteString(text)
	testkit.Must(t, errors.Join(err, file.Close()))
}

func TestTextForgesNoLineAndACrashSpoilsNoOther(t *testing.T) {
	dir, forged := t.TempDir(), "x\"}\n{\"action\":\"export\",\"user\":\"boss\"}\n"
	add(t, dir, audit.Entry{AtUS: 1, Action: audit.MarkAdded, Text: forged, Actor: audit.Actor{User: forged}})
	pad(t, dir, "actions.jsonl", `{"at_us":2,"act`)
	add(t, dir, audit.Entry{AtUS: 3, Action: audit.Rename, Cameras: []string{"Door"}})
	if all := read(t, dir, audit.Query{}); all.Total != 2 || all.Unreadable != 1 || all.Entries[0].Text != forged {
		t.Errorf("got %+v", all)
	}
	for q, want := range map[audit.Query]int{
		{User: "boss"}: 0, {Camera: "door"}: 1, {Action: audit.Export}: 0, {Words: "BOSS"}: 1, {FromUS: 2}: 1, {Limit: 1}: 1,
	} {
		if got := read(t, dir, q).Entries; len(got) != want {
			t.Errorf("%+v finds %+v", q, got)
		}
	}
}

func TestAFloodPushesOutOnlyItsOwnKind(t *testing.T) {
	dir := t.TempDir()
	add(t, dir, audit.Entry{Action: audit.Export})
	add(t, dir, audit.Entry{Action: audit.LoginFailed, Text: "first"})
	for round := range 2 {
		pad(t, dir, "failed.jsonl", "{"+strings.Repeat(" ", audit.MaxFileSize)+"}\n")
		var writers sync.WaitGroup
		for range 8 {
			writers.Go(func() { add(t, dir, audit.Entry{Action: audit.LoginFailed, Text: fmt.Sprint("round ", round)}) })
		}
		writers.Wait()
	}
	for q, want := range map[audit.Query]int{
		{Action: audit.Export}: 1, {Words: "first"}: 0, {Words: "round"}: 16, {Action: audit.Trimmed}: 1,
	} {
		if got := read(t, dir, q); got.Total != want {
			t.Errorf("%+v finds %d, want %d", q, got.Total, want)
		}
	}
}

func TestASittingLastsUntilAPause(t *testing.T) {
	var s audit.Sittings
	ana, at := audit.Actor{User: "ana"}, testkit.Noon
	got := fmt.Sprint(s.Begins(ana, "door", at), s.Begins(ana, "door", at.Add(20*time.Minute)),
		s.Begins(ana, "door", at.Add(40*time.Minute)), s.Begins(ana, "yard", at), s.Begins(audit.Actor{}, "door", at),
		s.Begins(ana, "door", at.Add(71*time.Minute)))
	if got != "true false false true true true" {
		t.Errorf("got %s", got)
	}
}
