# Calls into Python. A request and its answer each cross as one raw vector.

state <- new.env(parent = emptyenv())

install_command <- "python -m pytgp.r_compat install"

# The Python that the package was installed from, unless PYTGP_PYTHON names another.
own_python <- function() {
  note <- system.file("python.txt", package = "pytgp")
  noted <- if (nzchar(note)) readLines(note, 1, encoding = "UTF-8") else ""
  Sys.getenv("PYTGP_PYTHON", noted)
}

give_up <- function(...) {
  stop(errorCondition(paste0(...), class = "pytgp_unavailable"))
}

# Only this variable keeps reticulate from choosing by the files in the working directory.
choose_python <- function(python) {
  if (nzchar(python)) Sys.setenv(RETICULATE_PYTHON = python) else Sys.unsetenv("RETICULATE_PYTHON")
}

start_python <- function() {
  if (!requireNamespace("reticulate", quietly = TRUE)) {
    give_up("pytgp needs the package reticulate; run install.packages(\"reticulate\").")
  }
  if (reticulate::py_available()) {
    return() # R can hold only one Python, and this session already has it.
  }
  python <- own_python()
  if (!file.exists(python)) {
    give_up(
      "pytgp's Python was not found at '", python, "'; run '", install_command,
      "' with a Python that has pytgp."
    )
  }
  before <- Sys.getenv("RETICULATE_PYTHON")
  on.exit(choose_python(before))
  choose_python(python)
  tryCatch(
    reticulate::py_config(),
    error = function(error) {
      give_up(
        "R could not start '", python, "' (", gsub("\\s+", " ", conditionMessage(error)),
        "); run '", install_command, "' with a Python that has a shared library."
      )
    }
  )
}

load_bridge <- function() {
  start_python()
  python <- reticulate::py_config()$python
  bridge <- tryCatch(
    reticulate::import("pytgp.r_compat.bridge")$call,
    error = function(error) {
      give_up(
        "this session's Python, '", python, "', cannot import pytgp; install pytgp there, or ",
        "restart R and use pytgp before any other Python."
      )
    }
  )
  version <- reticulate::import("pytgp")$`__version__`
  if (version != format(utils::packageVersion("pytgp"))) {
    give_up("Python now has pytgp ", version, "; run '", install_command, "' again.")
  }
  bridge
}

# Python's warnings, errors and interrupts become R's conditions, with the user's call.
call_engine <- function(name, arguments, call) {
  if (is.null(state$bridge)) {
    state$bridge <- load_bridge()
  }
  request <- serialize(list(name, arguments), NULL, version = 2)
  answer <- unserialize(state$bridge(request))
  cat(answer$printed)
  for (message in answer$warnings) {
    warning(warningCondition(message, class = "pytgp_warning", call = call))
  }
  if (answer$interrupted) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  if (!is.null(answer$error)) {
    stop(errorCondition(answer$error, class = "pytgp_error", call = call))
  }
  unserialize(answer$value)
}

# It takes from R's generator just what tgp takes, so a script's later random numbers do not change.
engine_seed <- function() {
  sum(sample(0:999, 3) * c(1e6, 1e3, 1))
}

# Data frames, vectors and matrices cross as they are. Anything else is made one of those first.
as_table <- function(x) {
  if (isS4(x)) {
    return(as.matrix(x))
  }
  if (is.character(x) || (is.list(x) && !is.data.frame(x))) {
    return(as.data.frame(x))
  }
  if (length(dim(x)) == 1) as.vector(x) else x
}

# The arguments of the function that calls this, without its dots.
own_arguments <- function() {
  frame <- parent.frame()
  names <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  lapply(stats::setNames(nm = names), function(name) eval(as.name(name), frame))
}

# Each must have a name, which may be the start of one of the options.
named_dots <- function(dots, options, call) {
  if (length(dots) && (is.null(names(dots)) || !all(nzchar(names(dots))))) {
    stop(errorCondition("further arguments must have names", class = "pytgp_error", call = call))
  }
  places <- pmatch(names(dots), options)
  names(dots)[!is.na(places)] <- options[places[!is.na(places)]]
  dots
}
