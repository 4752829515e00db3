package web

import (
	"net/http"
	"path"
	"slices"
	"strings"

	"genlock/internal/auth"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/export"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/marks"
)

// This file decides who may do and see what. To someone who is limited to some cameras, any other name gets the same
// reply, whether or not a camera has it.

// reach says which cameras a route can tell of.
type reach int

const (
	// everything is for a route that only those who see all cameras may use.
	everything reach = iota
	// named is for one that keeps to the cameras in its path, or else in its camera parameters. If the request has
	// none, it is given those that its user sees.
	named
	// watched is named, for a route that gives pictures or sound.
	watched
	// filtered is for one that passes all that it tells through the functions of this file.
	filtered
)

// notForYou stands in for a text that may name other cameras.
const notForYou = "there is a problem, whose details only a user of all cameras may see"

func noCamera() error { return refuse(http.StatusNotFound, "there is no such camera") }

// permit lets a request through if its user may make it.
func (s *Server) permit(to route) handler {
	return func(w http.ResponseWriter, r *request) (err error) {
		if r.who, err = s.identify(r); err != nil {
			return denied(w, err)
		}
		if !r.who.May(to.role) {
			return refuse(http.StatusForbidden, "this needs the role of %s", to.role)
		}
		inPath := r.cameraInPath()
		if r.who.Limited() {
			if err := r.confine(to.reach, inPath); err != nil {
				return err
			}
		}
		if to.reach == watched {
			s.Archive.AuditWatching(r.actor(), inPath[0], "recorded")
		}
		return r.discreet(to.handle(w, r))
	}
}

// cameraInPath returns the camera that a request's path names, if it names one.
func (r *request) cameraInPath() []string {
	if strings.Contains(r.Pattern, "{camera}") {
		return []string{r.PathValue("camera")}
	}
	if strings.Contains(r.Pattern, "{path...}") {
		file := r.PathValue("path")
		camera, _, _ := strings.Cut(file, "/")
		if path.Clean(file) != file {
			camera = ""
		}
		return []string{camera}
	}
	return nil
}

func (r *request) confine(to reach, inPath []string) error {
	if to == everything {
		return refuse(http.StatusForbidden, "this is only for a user of all cameras")
	}
	query := r.URL.Query()
	if !r.seesAll(append(inPath, query["camera"]...)) {
		return noCamera()
	}
	if !query.Has("camera") {
		query["camera"] = r.who.Cameras
		r.URL.RawQuery = query.Encode()
	}
	return nil
}

func (r *request) hidden(camera string) bool { return !r.who.Sees(camera) }

func (r *request) seesAll(cameras []string) bool { return !slices.ContainsFunc(cameras, r.hidden) }

// discreet replaces an error that may name other cameras.
func (r *request) discreet(err error) error {
	switch {
	case err == nil || !r.who.Limited() || is[*refusal](err) || is[*export.EmptyError](err) ||
		is[*marks.InvalidError](err):
		return err
	case is[*archive.UnknownError](err):
		return refuse(http.StatusNotFound, "there is no footage of that camera")
	default:
		return &concealed{err}
	}
}

// concealed is an error that only the log may hold.
type concealed struct{ error }

// problem returns a text about the recorder as a whole, or "" for none.
func (r *request) problem(text string) string {
	if text != "" && r.who.Limited() {
		return notForYou
	}
	return text
}

func (r *request) problems(texts []string) (shown []string) {
	for _, text := range texts {
		shown = append(shown, r.problem(text))
	}
	return shown
}

// visible returns what a request's user may see of a report. A field that is not named here stays hidden.
func (r *request) visible(all status.Report) status.Report {
	if !r.who.Limited() {
		return all
	}
	own := status.Report{Version: all.Version, StartedUS: all.StartedUS, DiskProblem: r.problem(all.DiskProblem),
		Streams: slices.DeleteFunc(slices.Clone(all.Streams), func(s status.Stream) bool { return r.hidden(s.Camera) })}
	if all.Cluster != nil {
		own.Cluster = &status.Cluster{Node: all.Cluster.Node, Leader: all.Cluster.Leader, Connected: all.Cluster.Connected}
	}
	return own
}

// visibleMark leaves the hidden cameras out of a mark.
func (r *request) visibleMark(m marks.Mark) marks.Mark {
	if r.who.Limited() {
		m.Cameras, m.FormerCameras = slices.DeleteFunc(slices.Clone(m.Cameras), r.hidden), nil
	}
	return m
}

// confineMark keeps a new mark to the cameras that its user sees. existing are those of them that there are.
func (r *request) confineMark(m *marks.Mark, existing []string) error {
	if r.who.Limited() && len(m.Cameras) == 0 {
		m.Cameras = existing
	}
	if r.who.Limited() && (len(m.Cameras) == 0 || !r.seesAll(m.Cameras)) {
		return refuse(http.StatusBadRequest, "there is no such camera")
	}
	return nil
}

// mayRemove refuses the removal of a mark. One that was not found may be a file that cannot be read.
func (r *request) mayRemove(m marks.Mark, found bool) error {
	switch {
	case !found && r.who.May(auth.Admin) && !r.who.Limited():
		return nil
	case !found || len(m.Cameras) > 0 && !slices.ContainsFunc(m.Cameras, r.who.Sees):
		return marks.ErrUnknown
	case m.Protect && !r.who.May(auth.Admin):
		return refuse(http.StatusForbidden, "only an admin may remove a mark that protects footage")
	case r.who.Limited() && (len(m.Cameras) == 0 || !r.seesAll(m.Cameras)):
		return refuse(http.StatusForbidden, "only a user of all cameras may remove this mark")
	}
	return nil
}
