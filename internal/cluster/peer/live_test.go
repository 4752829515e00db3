package peer

import (
	"bytes"
	"encoding/gob"
	"errors"
	"reflect"
	"testing"

	"genlock/internal/clock/quality"
	"genlock/internal/playback/livemp4"
)

func pass(t *testing.T, from, to any) {
	t.Helper()
	var wire bytes.Buffer
	if err := errors.Join(gob.NewEncoder(&wire).Encode(from), gob.NewDecoder(&wire).Decode(to)); err != nil {
		t.Fatal(err)
	}
}

func TestALivePieceKeepsItsBoundBetweenReleases(t *testing.T) {
	piece := &livemp4.Piece{Codec: "avc1", HeaderSize: 1, ZeroUS: 2, StartUS: 3, NextUS: 4,
		Bound: quality.NewBound(900, 20, 30), Node: "b", SharedBoundUS: 950, Damaged: true}
	var same, fromOlder description
	if pass(t, describe(piece), &same); !reflect.DeepEqual(same.piece(), piece) {
		t.Errorf("got %+v", same)
	}
	var older struct{ BoundUS, SharedBoundUS int64 }
	if pass(t, describe(piece), &older); older.BoundUS != 900 || older.SharedBoundUS != 950 {
		t.Errorf("a node that knows no parts gets %+v", older)
	}
	if pass(t, older, &fromOlder); fromOlder.piece().Bound != quality.Within(900) {
		t.Errorf("from a node that knows no parts comes %+v", fromOlder.piece())
	}
}
