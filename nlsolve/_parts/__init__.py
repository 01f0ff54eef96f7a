"""Line searches, forcing terms, Krylov solvers, factorisations and difference Jacobians."""
