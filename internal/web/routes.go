package web

import (
	"io/fs"
	"net/http"

	"genlock/internal/auth"
)

// route is a pattern with what it takes to use it. Its zero values are the strictest.
type route struct {
	pattern string
	role    auth.Role
	reach   reach
	handle  handler
}

// routes lists all that needs a login. openapi.yaml describes them.
func (s *Server) routes() []route {
	const get, stream = "GET /api/v1", "GET /api/v1/cameras/{camera}/{stream}"
	viewer, operator, admin := auth.Viewer, auth.Operator, auth.Admin
	return []route{
		{get + "/session", viewer, filtered, s.session},
		{get + "/cameras", viewer, filtered, s.fresh(s.cameras)},
		{stream + "/segments", viewer, named, s.fresh(s.segments)},
		{stream + "/frames", viewer, named, s.fresh(s.frames)},
		{stream + "/clip", viewer, watched, s.fresh(s.clip)},
		{stream + "/clock", admin, named, s.fresh(s.clock)},
		{stream + "/plot", admin, named, s.fresh(s.plot)},
		{get + "/cameras/{camera}/thumbnail", viewer, watched, s.fresh(s.thumbnail)},
		{get + "/activity", viewer, named, s.fresh(s.activity)},
		{get + "/activity/search", viewer, named, s.fresh(s.searchActivity)},
		{get + "/timeline", viewer, named, s.fresh(s.timeline)},
		{get + "/media/{path...}", viewer, watched, s.fresh(s.media)},
		{get + "/live", viewer, filtered, s.live},
		{get + "/export", operator, named, s.fresh(s.export)},
		{get + "/export/progress", operator, filtered, s.exportProgress},
		{get + "/marks", viewer, named, s.fresh(s.listMarks)},
		{"POST /api/v1/marks", operator, filtered, s.addMark},
		{"DELETE /api/v1/marks/{id}", operator, filtered, s.removeMark},
		{get + "/health", admin, filtered, s.health},
		{get + "/audit", admin, everything, s.audit},
		{"GET /metrics", admin, filtered, s.metrics()},
	}
}

// public lists the rest. None of it names a camera.
func (s *Server) public() map[string]http.Handler {
	static, _ := fs.Sub(files, "static")
	return map[string]http.Handler{
		"GET /": http.FileServerFS(static),
		"GET /api/": s.handle(func(http.ResponseWriter, *request) error {
			return refuse(http.StatusNotFound, "there is no such route; see /api/v1/openapi.yaml")
		}),
		"GET /api/v1/openapi.yaml": http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "text/plain; charset=utf-8")
			http.ServeFileFS(w, r, files, "openapi.yaml")
		}),
		"GET /healthz":        http.HandlerFunc(s.healthz),
		"POST /api/v1/login":  s.handle(s.login),
		"POST /api/v1/logout": s.handle(s.logout),
	}
}

func (s *Server) mux() http.Handler {
	mux := http.NewServeMux()
	for pattern, h := range s.public() {
		mux.Handle(pattern, h)
	}
	for _, r := range s.routes() {
		mux.Handle(r.pattern, s.handle(s.permit(r)))
	}
	return mux
}

// fresh brings the index up to date before a handler runs.
func (s *Server) fresh(next handler) handler {
	return func(w http.ResponseWriter, r *request) error {
		if err := s.Archive.Freshen(r.Context()); err != nil {
			return err
		}
		return next(w, r)
	}
}
