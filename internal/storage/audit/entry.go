// Package audit keeps the record of who did what with an archive, as lines of JSON in its .audit folder.
package audit

import (
	"cmp"
	"os"
	"os/user"
	"slices"
	"strconv"
	"strings"

	"genlock/internal/storage/marks"
)

// Action is a kind of entry.
type Action string

// The actions.
const (
	Login       Action = "login"
	LoginFailed Action = "login_failed"
	Logout      Action = "logout"
	Watch       Action = "watch"
	Export      Action = "export"
	MarkAdded   Action = "mark_added"
	MarkRemoved Action = "mark_removed"
	Retime      Action = "retime"
	Rename      Action = "rename"
	Reload      Action = "reload"
	Delete      Action = "delete"
	// Trimmed says that the log has dropped its own oldest entries.
	Trimmed Action = "trimmed"
)

// Actions lists them all.
var Actions = []Action{
	Login, LoginFailed, Logout, Watch, Export, MarkAdded, MarkRemoved, Retime, Rename, Reload, Delete, Trimmed,
}

// Actor is who does something. User is empty if the server asks for no login.
type Actor struct {
	User string `json:"user,omitempty"`
	// From is a client's address, or "local" for a command or the recorder.
	From string `json:"from,omitempty"`
}

// Local returns the user of this process, and the one who has called sudo.
func Local() Actor {
	name := "uid " + strconv.Itoa(os.Getuid())
	if u, err := user.Current(); err == nil {
		name = u.Username
	}
	if caller := os.Getenv("SUDO_USER"); caller != "" && caller != name {
		name += " (sudo by " + caller + ")"
	}
	return Actor{name, "local"}
}

// Entry is one line of the log.
type Entry struct {
	AtUS   int64  `json:"at_us"`
	Action Action `json:"action"`
	Actor
	Cameras []string `json:"cameras,omitempty"`
	// StartUS and EndUS are those of the footage that it concerns.
	StartUS int64  `json:"start_us,omitempty"`
	EndUS   int64  `json:"end_us,omitempty"`
	SHA256  string `json:"sha256,omitempty"`
	Text    string `json:"text,omitempty"`
}

// OfMark describes the adding or the removal of a mark.
func OfMark(action Action, by Actor, m marks.Mark) Entry {
	text := m.ID + " " + strconv.Quote(m.Label)
	if m.Protect {
		text += ", protecting"
	}
	return Entry{Action: action, Actor: by, Cameras: m.Cameras, StartUS: m.StartUS, EndUS: m.EndUS, Text: text}
}

// Query picks entries. Its texts pick all if they are empty.
type Query struct {
	FromUS, ToUS int64
	Action       Action
	User, Camera string
	// Words must be somewhere in the text or the hash, in any case.
	Words string
	// Limit, if set, keeps only so many of the latest.
	Limit int
}

func (q Query) picks(e *Entry) bool {
	same := func(a, b string) bool { return marks.Fold(a) == marks.Fold(b) }
	return e.AtUS >= q.FromUS && e.AtUS < q.ToUS && e.Action == cmp.Or(q.Action, e.Action) &&
		(q.User == "" || same(e.User, q.User)) &&
		(q.Camera == "" || slices.ContainsFunc(e.Cameras, func(c string) bool { return same(c, q.Camera) })) &&
		(q.Words == "" || strings.Contains(marks.Fold(e.Text+" "+e.SHA256), marks.Fold(q.Words)))
}
