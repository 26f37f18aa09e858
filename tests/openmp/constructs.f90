! Two threads keep two counts level, under the construct that the argument names.
program constructs
  use omp_lib
  implicit none
  integer, parameter :: rounds = 30000, period = 16
  integer(8), volatile, save :: credit = 0, debit = 0
  complex(8), save :: bins(0:255) = 0
  integer(omp_lock_kind), save :: guard
  integer(omp_nest_lock_kind), save :: nest_guard
  character(8), parameter :: forms(6) = &
    [character(8) :: 'unnamed', 'named', 'simple', 'tested', 'nested', 'atomics']
  character(8) :: form
  integer :: round, which

  call get_command_argument(1, form)
  which = findloc(forms, form, 1) - 1
  if (which < 0) error stop 'no such case'
  call omp_init_lock(guard)
  call omp_init_nest_lock(nest_guard)

  !$omp parallel num_threads(2) private(round)
  do round = 1, rounds
    select case (which)
    case (0)
      !$omp critical
      call visit(round)
      !$omp end critical
    case (1)
      !$omp critical (books)
      call visit(round)
      !$omp end critical (books)
    case (2)
      call omp_set_lock(guard)
      call visit(round)
      call omp_unset_lock(guard)
    case (3)
      do while (.not. omp_test_lock(guard))
      end do
      call visit(round)
      call omp_unset_lock(guard)
    case (4)
      call omp_set_nest_lock(nest_guard)
      if (omp_test_nest_lock(nest_guard) /= 2) error stop 'wrong depth'
      call visit(round)
      call omp_unset_nest_lock(nest_guard)
      call omp_unset_nest_lock(nest_guard)
    case (5)
      !$omp atomic
      bins(mod(round, 256)) = bins(mod(round, 256)) + (1, 2)
    end select
  end do
  !$omp end parallel

  call omp_destroy_nest_lock(nest_guard)
  call omp_destroy_lock(guard)
  if (which == 5) then
    if (sum(bins) /= 2 * rounds * (1, 2)) error stop 'lost an update'
  else
    if (credit /= 2 * (rounds / period) .or. debit /= credit) error stop 'lost an update'
  end if

contains

  subroutine visit(number)
    integer, intent(in) :: number
    if (credit /= debit) error stop 'saw half of an update'
    if (mod(number, period) /= 0) return
    credit = credit + 1
    debit = debit + 1
  end subroutine

end program
