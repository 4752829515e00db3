package export

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"os"
	"strings"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/playback/signature"
)

// Statement is what a signed export says of itself. Its record has no name, size or checksum.
type Statement struct {
	Record
	// ExportedBy is empty if the server asked for no login.
	ExportedBy string `json:"exported_by"`
	ExportedUS int64  `json:"exported_us"`
	Host       string `json:"host"`
	// Encoded means that the pictures are not the camera's own bytes.
	Encoded bool `json:"encoded_again,omitempty"`
}

// layOut makes the boxes around the media, once the record is complete. A signed file has its meta box at the end,
// so that it can be written in one pass.
func (e *Export) layOut() error {
	m := e.movie
	e.header = m.header(model.WallOfMicros(cmp.Or(e.Record.ZeroUS, e.Record.StartUS)))
	about := []node{handler("null")}
	if !e.cut {
		about = append(about, m.startTimes(e.zero))
	}
	if e.request.Signer == nil {
		e.header = append(e.header, node{name: "meta", bytes: make([]byte, 4), children: about})
		e.Record.Bytes = dataStart(e.header) + m.dataSize
		return nil
	}

	now := time.Now()
	s := Statement{
		Record: e.Record, ExportedBy: e.request.By.User, ExportedUS: now.UnixMicro(), Encoded: e.encodedKeys != nil,
	}
	s.Host, _ = os.Hostname()
	s.File = ""
	statement, _ := json.Marshal(s) // of numbers and text
	if len(statement) > signature.MaxStatementSize-1024 {
		return errors.New("the range has too many gaps or damaged places to sign; export it in parts")
	}
	table := m.spool()
	if err := e.writeTable(table, ""); err != nil {
		return err
	}
	if _, err := table.open(); err != nil {
		return err
	}
	e.header = append(e.header, node{name: "uuid", bytes: append([]byte(signature.StatementUUID), statement...)},
		node{name: "uuid", bytes: []byte(signature.FramesUUID), table: table})

	origin := signature.Origin{Host: s.Host, Operator: s.ExportedBy, At: now}
	for range m.tracks {
		origin.Sources = append(origin.Sources, strings.Join(e.cameras(), ", "))
	}
	var first bytes.Buffer
	w := bufio.NewWriter(&first)
	for _, n := range about {
		_ = n.write(w, 0) // it has no table to read
	}
	_ = w.Flush()
	e.seal = e.request.Signer.Seal(first.Bytes(), origin)
	e.Record.SignedBy, e.Record.Bytes = e.seal.Name(), dataStart(e.header)+m.dataSize+e.seal.Size()
	return nil
}

func (e *Export) cameras() (names []string) {
	for _, s := range e.Record.Streams {
		names = append(names, s.Camera)
	}
	return names
}
